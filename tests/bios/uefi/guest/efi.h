/* As much of UEFI as the test programs need. Every argument is passed as a word, so services need no prototypes. */
#include <stdint.h>

typedef uintptr_t word;
typedef uint16_t char16;
typedef struct { uint32_t a; uint16_t b, c; uint8_t d[8]; } guid;
typedef struct { char signature[8]; uint32_t revision, size, crc, reserved; } header;

#define ERROR(code) ((word)1 << (8 * sizeof(word) - 1) | (code))
#define SUCCESS 0
#define LOAD_ERROR ERROR(1)
#define INVALID_PARAMETER ERROR(2)
#define UNSUPPORTED ERROR(3)
#define BAD_BUFFER_SIZE ERROR(4)
#define BUFFER_TOO_SMALL ERROR(5)
#define NOT_READY ERROR(6)
#define DEVICE_ERROR ERROR(7)
#define OUT_OF_RESOURCES ERROR(9)
#define MEDIA_CHANGED ERROR(13)
#define NOT_FOUND ERROR(14)
#define ACCESS_DENIED ERROR(15)
#define ALREADY_STARTED ERROR(20)
#define ABORTED ERROR(21)

enum { ANY_PAGES, MAX_ADDRESS, EXACT_ADDRESS };
enum { LOADER_CODE = 1, LOADER_DATA, RUNTIME_CODE = 5, CONVENTIONAL = 7 };
enum { TPL_APPLICATION = 4, TPL_CALLBACK = 8, TPL_NOTIFY = 16, TPL_HIGH = 31 };
enum { CANCEL, PERIODIC, RELATIVE };
#define TIMER 0x80000000u
#define NOTIFY_WAIT 0x100
#define NOTIFY_SIGNAL 0x200

typedef struct {
  header head;
  word RaiseTPL, RestoreTPL, AllocatePages, FreePages, GetMemoryMap, AllocatePool, FreePool, CreateEvent, SetTimer,
      WaitForEvent, SignalEvent, CloseEvent, CheckEvent, InstallProtocolInterface, ReinstallProtocolInterface,
      UninstallProtocolInterface, HandleProtocol, Reserved, RegisterProtocolNotify, LocateHandle, LocateDevicePath,
      InstallConfigurationTable, LoadImage, StartImage, Exit, UnloadImage, ExitBootServices, GetNextMonotonicCount,
      Stall, SetWatchdogTimer, ConnectController, DisconnectController, OpenProtocol, CloseProtocol,
      OpenProtocolInformation, ProtocolsPerHandle, LocateHandleBuffer, LocateProtocol, InstallMultiple,
      UninstallMultiple, CalculateCrc32, CopyMem, SetMem, CreateEventEx;
} boot_services;

typedef struct {
  header head;
  word GetTime, SetTime, GetWakeupTime, SetWakeupTime, SetVirtualAddressMap, ConvertPointer, GetVariable,
      GetNextVariableName, SetVariable, GetNextHighMonotonicCount, ResetSystem, UpdateCapsule, QueryCapsule,
      QueryVariableInfo;
} runtime_services;

typedef struct { word Reset, ReadKeyStroke, WaitForKey; } text_input;
typedef struct { word Reset, ReadKeyStroke, WaitForKey, SetState, RegisterKeyNotify, UnregisterKeyNotify; } text_input_ex;
typedef struct {
  word Reset, OutputString, TestString, QueryMode, SetMode, SetAttribute, ClearScreen, SetCursorPosition, EnableCursor;
} text_output;

typedef struct {
  header head;
  char16 *vendor;
  uint32_t revision;
  word input_handle;
  text_input *input;
  word output_handle;
  text_output *output;
  word error_handle, error;
  runtime_services *runtime;
  boot_services *boot;
  word table_count;
  struct { guid id; word table; } *tables;
} system_table;

typedef struct {
  uint32_t revision;
  word parent, system, device, file_path, reserved;
  uint32_t options_size;
  char16 *options;
  uint8_t *base;
  uint64_t size;
  uint32_t code_type, data_type;
  word unload;
} loaded_image;

typedef struct { uint32_t type; uint64_t start, virtual_start, pages, attributes; } descriptor;

static const guid LOADED_IMAGE = {0x5b1b31a1, 0x9562, 0x11d2, {0x8e, 0x3f, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
static const guid OURS = {0x12345678, 1, 2, {3}};

static word image;
static system_table *st;
static boot_services *bs;
static runtime_services *rt;

/* Calls the function whose address is a[0], with the rest of the array as its arguments. */
static word invoke(const word *a) {
  return ((word(*)())a[0])(a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9], a[10]);
}
#define CALL(...) invoke((word[11]){__VA_ARGS__})
#define METHOD(object, name, ...) CALL((object)->name, object, __VA_ARGS__)
#ifdef __x86_64__
#define WIDE(value) (value)
#else
#define WIDE(value) (word)(value), (word)((uint64_t)(value) >> 32)
#endif

/* Prints directly to the UART, so that it also works after ExitBootServices. */
static void print(const char *text) {
  for (; *text; text++) __asm__ volatile("outb %0, %1" : : "a"(*text), "d"((uint16_t)0x3f8));
}

static void print_hex(word value) {
  if (value > 15) print_hex(value >> 4);
  print((char[]){"0123456789abcdef"[value & 15], 0});
}

static int same(const char16 *left, const char16 *right) {
  while (*left && *left == *right) left++, right++;
  return *left == *right;
}

static loaded_image *loaded(word handle) {
  loaded_image *result = 0;
  CALL(bs->HandleProtocol, handle, &LOADED_IMAGE, &result);
  return result;
}

static struct { word size, key, stride; uint32_t version; uint64_t bytes[2048]; } map;

static word read_map(void) {
  map.size = sizeof map.bytes;
  return CALL(bs->GetMemoryMap, &map.size, map.bytes, &map.key, &map.stride, &map.version);
}

#define EACH_RANGE(range) \
  for (descriptor *range = map.bytes; (word)range < (word)map.bytes + map.size; range = (word)range + map.stride)

static word run(const char16 *options);

word start(word handle, system_table *system) {
  image = handle, st = system, bs = st->boot, rt = st->runtime;
  loaded_image *self = loaded(image);
  return run(self->options_size ? self->options : L"");
}
