/*
 * The test kernel's MLE (measured launched environment), which is the code that a TXT launch enters. It checks its
 * entry state and the TXT heap, wakes the other CPUs, measures the items of the launch policy, and leaves by SEXIT. It
 * prints "FAIL" for each check that does not hold. Where Linux would reset the machine, it resets with the same error
 * code. The last word of its command line can tell it to misbehave.
 */
#include "slrt.h"

#define CHECK(condition) ((condition) ? (void)0 : print("FAIL " #condition "\n"))
#define PRIVATE(offset) AT(u32, 0xfed20000 + (offset))
#define PUBLIC(offset) AT(u32, 0xfed30000 + (offset))
#define TIS(locality, offset) AT(u8, 0xfed40000 + (locality) * 0x1000 + (offset))
#define READ(name) ({ u32 value; asm volatile("mov %%" #name ", %0" : "=r"(value)); value; })
/* These addresses are past the measured bytes, but within init_size. */
#define JOINED AT(u32, BASE + 0x100000)
#define JOIN_BLOCK (BASE + 0x100010)
#define BUFFER (BASE + 0x101000)

enum { SEXIT = 5, SMCTRL = 7, WAKEUP = 8, ENTRY = 0x1000, MLE_HEADER = 0x140, MLE_SIZE = 0x6100 };

asm(".pushsection .text.start\n"
    "start: mov %esp, %eax\n"
    "  mov $0x1200000, %esp\n"
    "  pushf; push %eax; push %ecx; push %ebx\n"
    "  call launched\n"
    /* The other CPUs start here when they are woken. Each chooses its stack by its APIC ID. */
    "join: mov $1, %eax; cpuid; shr $24, %ebx; shl $12, %ebx\n"
    "  lea 0x1180000(%ebx), %esp\n"
    "  pushf\n"
    "  call joined\n"
    ".popsection");
extern char join[];

static const u64 GDT[] = {0, 0, 0x00cf9b000000ffff, 0x00cf93000000ffff};

static u64 read_msr(u32 index) {
  u64 value;
  asm volatile("rdmsr" : "=A"(value) : "c"(index));
  return value;
}

static u32 getsec(u32 leaf) {
  asm volatile("getsec" : "+a"(leaf) : "b"(0) : "memory");
  return leaf;
}

static void print_hex(u32 address, u32 size) {
  for (u32 at = 0; at < 2 * size; at++) put("0123456789abcdef"[AT(u8, address + at / 2) >> (at & 1 ? 0 : 4) & 15]);
  put('\n');
}

static void copy(u32 to, u32 from, u32 size) {
  while (size--) AT(u8, to++) = AT(u8, from++);
}

static u32 length_of(u32 text) {
  u32 length = 0;
  while (AT(u8, text + length)) length++;
  return length;
}

static void reset(u32 error) {
  PRIVATE(0x30) = 0xc0008000 + error;
  PRIVATE(0x38) = 1;
  for (;;) asm volatile("hlt");
}

static void check_cpu(u32 flags) {
  CHECK((READ(cr0) & 0xe0050021) == 0x21);
  CHECK(READ(cr4) == 0x4000);
  CHECK(READ(dr7) == 0x400);
  CHECK(read_msr(0xc0000080) == 0);
  CHECK(!(flags & 0x600));
}

void joined(u32 flags) {
  check_cpu(flags);
  CHECK((u16)READ(cs) == 0x10 && (u16)READ(ds) == 0x18 && (u16)READ(ss) == 0x18);
  getsec(SMCTRL);
  asm volatile("lock incl %0" : "+m"(JOINED));
  for (;;) asm volatile("hlt");
}

/*
 * Sends a TPM command at locality 2: `head`, then `data`. Puts the response in BUFFER, and returns the response code.
 */
static u32 command(const u8 *head, u32 head_size, u32 data, u32 size) {
  TIS(2, 0) = 2;
  CHECK(TIS(2, 0) == 0xa0);
  TIS(2, 0x18) = 0x40;
  for (u32 at = 0; at < head_size; at++) TIS(2, 0x24) = head[at];
  for (u32 at = 0; at < size; at++) TIS(2, 0x24) = AT(u8, data + at);
  TIS(2, 0x18) = 0x20;
  for (u32 at = 0; TIS(2, 0x18) & 0x10; at++) AT(u8, BUFFER + at) = TIS(2, 0x24);
  TIS(2, 0) = 0x20;
  return AT(u32, BUFFER + 6);
}

/*
 * Measures data with TPM2_PCR_Event, in pieces, as that command takes at most 1,024 bytes. Each piece is an event in
 * the log.
 */
static void measure(u32 log, u8 pcr, u32 data, u32 size, u32 label) {
  for (u32 piece; size > 0; data += piece, size -= piece) {
    piece = size < 1024 ? size : 1024;
    u32 total = 29 + piece;
    u8 head[] = {0x80, 2, 0, 0, total >> 8, total, 0, 0, 1, 0x3c, 0, 0, 0, pcr, 0, 0, 0, 9,
                 0x40, 0, 0, 9, 0, 0, 0, 0, 0, piece >> 8, piece};
    CHECK(command(head, sizeof head, data, piece) == 0);
    u32 record = AT(u32, log + 8) + AT(u32, log + 24), length = length_of(label);
    AT(u32, record) = pcr;
    AT(u32, record + 4) = 0x502;
    AT(u32, record + 8) = 2;
    AT(u16, record + 12) = 4;
    copy(record + 14, BUFFER + 20, 20);
    AT(u16, record + 34) = 0xb;
    copy(record + 36, BUFFER + 42, 32);
    AT(u32, record + 68) = length;
    copy(record + 72, label, length);
    AT(u32, log + 24) += 72 + length;
  }
}

static void measure_policy(u32 slrt, u32 log) {
  u32 policy = find_entry(slrt, POLICY), config = find_entry(slrt, UEFI_CONFIG);
  for (u32 index = 0, item = first_item(policy); index < item_count(policy); index++, item += ITEM_SIZE) {
    u32 pcr = AT(u16, item), type = AT(u16, item + 2), address = ITEM_ADDRESS(item);
    if (type == 1) CHECK(address == slrt);
    else if (type == 3) {
      for (; address; address = AT(u32, address)) measure(log, pcr, address + 16, AT(u32, address + 12), item + 24);
    } else if (type < 0x10) measure(log, pcr, address, ITEM_LENGTH(item), item + 24);
  }
  if (config) measure(log, AT(u16, config + 8), AT(u32, config + 12), AT(u32, config + 20), config + 24);
}

static void print_pcr(const char *name, u8 bit) {
  u8 head[] = {0x80, 1, 0, 0, 0, 20, 0, 0, 1, 0x7e, 0, 0, 0, 1, 0, 0xb, 3, 0, 0, bit};
  CHECK(command(head, sizeof head, 0, 0) == 0);
  print(name);
  print_hex(BUFFER + 30, 32);
}

static void check_page_table(u32 top) {
  u32 directory = AT(u32, top) & ~0xfff, table = AT(u32, directory) & ~0xfff;
  CHECK(top < directory && directory < table && table < BASE);
  for (u32 page = 0; page * 4096 < MLE_SIZE; page++) CHECK((AT(u32, table + 8 * page) & ~0xffe) == BASE + page * 4096 + 1);
}

static void check_slrt(u32 slrt, u32 os_mle, u32 log) {
  if (AT(u32, slrt) != SLRT_MAGIC) reset(0x22);
  CHECK(AT(u32, slrt + 4) == 0x10001);
  u32 launch = find_entry(slrt, DL_INFO), info = find_entry(slrt, LOG_INFO), intel = find_entry(slrt, INTEL_INFO);
  u32 size_at = BY_LAYOUT(4, 2, 2);
  CHECK(AT(u16, launch + size_at) == BY_LAYOUT(72, 64, 44));
  CHECK(AT(u16, info + size_at) == BY_LAYOUT(24, 24, 20));
  CHECK(AT(u16, intel + size_at) == BY_LAYOUT(560, 552, 540));
  CHECK(AT(u32, launch + BY_LAYOUT(16, 8, 24)) == PRIVATE(0x270));
  CHECK(AT(u32, launch + BY_LAYOUT(40, 32, 36)) == ENTRY);
  CHECK(LAYOUT == 8 || AT(u32, launch + BY_LAYOUT(32, 24, 0)) == BASE);
  CHECK(AT(u16, info + BY_LAYOUT(8, 4, 4)) == 2);
  CHECK(AT(u32, info + BY_LAYOUT(16, 16, 8)) == AT(u32, log + 8));
  CHECK(AT(u32, info + BY_LAYOUT(12, 12, 16)) == AT(u32, log + 16));
  CHECK(AT(u32, os_mle + 16) == intel);

  u32 saved = intel + BY_LAYOUT(24, 16, 4);
  CHECK(AT(u64, saved) == read_msr(0x1a0));
  CHECK(AT(u64, saved + 16) == (read_msr(0xfe) & 0xff));
  /*
   * The MTRRs' default memory type was saved as write-back, as the firmware set it. It is now uncacheable, as the
   * launch's authenticated code module (SINIT) requires.
   */
  CHECK((AT(u32, saved + 8) & 0x8ff) == 0x806 && read_msr(0x2ff) == 0x800);
}

static void wake_others(u32 heap, u32 os_sinit, u32 sinit_mle) {
  u32 cpus = AT(u32, heap_table(heap, 0) + 24);
  for (int round = 0; round < 20000; round++) asm volatile("pause");
  CHECK(JOINED == 0);
  AT(u32, JOIN_BLOCK) = sizeof GDT - 1;
  AT(u32, JOIN_BLOCK + 4) = (u32)GDT;
  AT(u32, JOIN_BLOCK + 8) = 0x10;
  AT(u32, JOIN_BLOCK + 12) = (u32)join;
  PRIVATE(0x290) = JOIN_BLOCK;
  int by_monitor = AT(u32, os_sinit + 80) & 2;
  if (by_monitor) AT(u32, AT(u32, sinit_mle + 120)) = 1;
  else getsec(WAKEUP);
  while (JOINED != cpus - 1) asm volatile("pause");
  print(by_monitor ? "by MONITOR, CPUs: " : "by WAKEUP, CPUs: ");
  print_hex((u32)&cpus, 1);
}

static void misbehave(u32 line) {
  u32 last = AT(u32, line + length_of(line) - 4);
  if (last == AT(u32, "init")) {
    AT(u32, 0xfee00310) = 1 << 24;
    AT(u32, 0xfee00300) = 0x4500;
  } else if (last == AT(u32, "join")) {
    PRIVATE(0x290) = BUFFER + 0x1000;
    getsec(WAKEUP);
  }
}

void launched(u32 ebx, u32 ecx, u32 esp, u32 flags) {
  print("launched\n");
  JOINED = 0;
  check_cpu(flags);
  CHECK(ebx == BASE + ENTRY && esp == 0);
  check_page_table(ecx);
  CHECK(getsec(0) == 0x1f1);
  getsec(SMCTRL);
  CHECK(PRIVATE(0) == 0x100c1 && PUBLIC(0) == 0x100c1);
  CHECK(PRIVATE(0x30) == 0xc0000001 && (u16)PRIVATE(0x110) == 0x8086);
  CHECK(TIS(1, 0) == 0xff && TIS(3, 0) == 0xff && TIS(4, 0) == 0xff);
  PRIVATE(0x380) = 1;
  CHECK(TIS(1, 0) == 0x80);

  u32 heap = PRIVATE(0x300), os_mle = heap_table(heap, 1), os_sinit = heap_table(heap, 2), sinit_mle = heap_table(heap, 3);
  u32 slrt = AT(u32, os_mle + 8), log = os_sinit + 92, low_pmr = AT(u32, os_sinit + 40);
  CHECK(AT(u32, heap + 8) == 6 && AT(u32, os_mle) == 1 && AT(u32, os_sinit) == 7 && AT(u32, sinit_mle) == 9);
  CHECK(AT(u64, os_sinit + 8) == ecx && AT(u64, os_sinit + 16) == MLE_SIZE && AT(u64, os_sinit + 24) == MLE_HEADER);
  CHECK(AT(u64, os_sinit + 32) == 0 && low_pmr % 0x200000 == 0);
  CHECK(AT(u32, log) == 8 && AT(u32, log + 4) == 28 && AT(u64, log + 28) == 8ull << 32);
  check_slrt(slrt, os_mle, log);
  u32 params = LAYOUT == 12 ? AT(u32, find_entry(slrt, INTEL_INFO) + 8) : AT(u32, os_mle + 4);
  if (AT(u32, os_mle + 28) < 0x108ad) reset(0x1a);
  if (params >= low_pmr || BASE + 0x400000 > low_pmr) reset(0x1c);
  if (AT(u32, sinit_mle + 136) == 0) reset(0x11);
  CHECK(AT(u32, sinit_mle - 8 + AT(u32, sinit_mle + 140)) == AT(u32, "DMAR"));
  if (AT(u32, AT(u32, log + 8) + 56) != 2) reset(0x06);

  misbehave(AT(u32, params + 0x228));
  wake_others(heap, os_sinit, sinit_mle);
  measure_policy(slrt, log);
  print_pcr("PCR 17: ", 2);
  print_pcr("PCR 18: ", 4);

  PRIVATE(0x8e0) = 1;
  CHECK(PUBLIC(0x8f0) == 2);
  PRIVATE(0x8e8) = PRIVATE(0x218) = 1;
  PRIVATE(0x48) = 1;
  CHECK(PUBLIC(0x8f0) == 0 && PRIVATE(0x110) == 0xffffffff && TIS(2, 0) == 0xff);
  getsec(SEXIT);
  CHECK(PUBLIC(0) == 2);
  print("left\n");
  power_off();
}
