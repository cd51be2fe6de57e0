/*
 * Definitions for both parts of the test kernel, stub.c and mle.c. The SLRT is the Secure Launch Resource Table. Its
 * offsets come from Linux's Secure Launch patch series, not from the code under test.
 */
typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef unsigned long word;

#define AT(type, address) (*(volatile type *)(word)(address))

/* The test selects a layout of the Secure Launch Resource Table (SLRT) by writing a version number at `LAYOUT`. */
#define BASE 0x1000000
#define LAYOUT AT(u8, BASE + 0x180)
#define BY_LAYOUT(v12, v9, v8) (LAYOUT == 12 ? (v12) : LAYOUT == 9 ? (v9) : (v8))

enum { DL_INFO = 1, LOG_INFO, POLICY, INTEL_INFO, UEFI_CONFIG = 8, END = 0xffff };
enum { SLRT_MAGIC = 0x4452544d, ITEM_SIZE = 56 };

static u32 find_entry(u32 slrt, u16 tag) {
  for (u32 entry = slrt + 16; AT(u16, entry) != END; entry += AT(u16, entry + BY_LAYOUT(4, 2, 2))) {
    if (AT(u16, entry) == tag) return entry;
  }
  return 0;
}

static u32 first_item(u32 policy) { return policy + BY_LAYOUT(16, 8, 8); }
static u32 item_count(u32 policy) { return AT(u16, first_item(policy) - 2); }
#define ITEM_ADDRESS(item) AT(u64, (item) + BY_LAYOUT(16, 16, 8))
#define ITEM_LENGTH(item) AT(u64, (item) + BY_LAYOUT(8, 8, 16))

/* The address of a table in the TXT heap, just past its length field. Tables are numbered from 0. */
static u32 heap_table(u32 heap, int number) {
  while (number--) heap += AT(u32, heap);
  return heap + 8;
}

static void put(char character) { asm volatile("outb %0, %1" : : "a"(character), "d"((u16)0x3f8)); }

static void print(const char *text) {
  while (*text) put(*text++);
}

static void power_off(void) {
  asm volatile("outw %0, %1; hlt" : : "a"((u16)0x2000), "d"((u16)0x604));
}
