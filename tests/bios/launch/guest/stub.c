/*
 * The test kernel's EFI stub. The layout of the Secure Launch Resource Table (see slrt.h) differs between versions of
 * Linux. This stub behaves like Linux's stub in the version that the test selects.
 */
#include "slrt.h"

typedef word __attribute__((ms_abi)) (*Service)(word, word, word, word, word);
#define CALL(table, index, a, b, c, d, e) ((Service *)(table))[index]((word)(a), (word)(b), (word)(c), (word)(d), (word)(e))
enum { ALLOCATE_PAGES = 5, GET_MEMORY_MAP = 7, HANDLE_PROTOCOL = 19, EXIT_BOOT_SERVICES = 29, LOCATE_PROTOCOL = 40 };

static const u32 LOADED_IMAGE[] = {0x5b1b31a1, 0x11d29562, 0xa0003f8e, 0x3b7269c9};
static const u32 LOAD_FILE_2[] = {0x4006c0c1, 0x403efcb3, 0x6c4a6d99, 0x6de02487};
static const u8 END_OF_PATH[] = {0x7f, 0xff, 4, 0};

static word allocate(word services, word size) {
  word address;
  CALL(services, ALLOCATE_PAGES, 0, 2, size / 4096 + 1, &address, 0);
  return address;
}

static word make_boot_params(word image, word services) {
  word params = allocate(services, 4096), line = allocate(services, 4096), loaded, loader, size = 0;
  CALL(services, HANDLE_PROTOCOL, image, LOADED_IMAGE, &loaded, 0, 0);
  for (u32 at = 0; at < AT(u32, loaded + 48) / 2; at++) AT(u8, line + at) = AT(u16, AT(u64, loaded + 56) + 2 * at);
  AT(u32, params + 0x228) = line;
  if (CALL(services, LOCATE_PROTOCOL, LOAD_FILE_2, 0, &loader, 0, 0) == 0) {
    CALL(loader, 0, loader, END_OF_PATH, 0, &size, 0);
    AT(u32, params + 0x218) = allocate(services, size);
    AT(u32, params + 0x21c) = size;
    CALL(loader, 0, loader, END_OF_PATH, 0, &size, AT(u32, params + 0x218));
  }

  word map = allocate(services, 0x4000), key, descriptor_size, version;
  size = 0x4000;
  CALL(services, GET_MEMORY_MAP, &size, map, &key, &descriptor_size, &version);
  CALL(services, EXIT_BOOT_SERVICES, image, key, 0, 0, 0);
  AT(u32, params + 0x1c0) = 0x34364c45;
  AT(u32, params + 0x1d0) = map;
  AT(u32, params + 0x1d4) = size;
  return params;
}

static void append_memory_map(u32 slrt, word params) {
  u32 entry = slrt + AT(u32, slrt + 8) - 4;
  if (AT(u32, slrt + 8) + 56 > AT(u32, slrt + 12)) print("FAIL the SLRT has no spare room\n");
  AT(u64, entry) = UEFI_CONFIG | 56 << 16 | 1ull << 32 | 1ull << 48;
  AT(u32, entry + 8) = 18;
  AT(u64, entry + 12) = AT(u32, params + 0x1d0);
  AT(u32, entry + 20) = AT(u32, params + 0x1d4);
  AT(u64, entry + 24) = 0x70616d6d656d; /* "memmap" */
  AT(u32, entry + 56) = END | 4 << 16;
  AT(u32, slrt + 8) += 56;
}

__attribute__((ms_abi, section(".text.start"))) void start(word image, word system) {
  word params = make_boot_params(image, AT(u64, system + 96));
  u32 slrt = 0;
  for (word index = 0, table = AT(u64, system + 112); index < AT(u64, system + 104); index++, table += 24) {
    if (AT(u64, table) == 0x45d10385877a9b2a && AT(u64, table + 8) == 0x5f569e9cac9d34a0) slrt = AT(u64, table + 16);
  }
  if (!slrt || AT(u32, slrt) != SLRT_MAGIC) {
    print("a normal boot\n");
    power_off();
  }

  u32 intel = find_entry(slrt, INTEL_INFO), item = first_item(find_entry(slrt, POLICY));
  if (LAYOUT == 8) append_memory_map(slrt, params);
  else {
    if (LAYOUT == 12) AT(u64, intel + 8) = params;
    else AT(u32, heap_table(AT(u64, intel + 8), 1) + 4) = params;
    while (AT(u16, item + 2) != 2) item += ITEM_SIZE;
    ITEM_ADDRESS(item) = params;
  }
  u32 launch = find_entry(slrt, DL_INFO);
  ((void (*)(word))AT(u64, launch + BY_LAYOUT(64, 56, 16)))(launch + BY_LAYOUT(48, 40, 4));
}
