// Prints which of four CPUs each kind of interrupt reaches, and what CPUID and the MSRs say. The test compares these
// lines with what the program prints on QEMU, and with Intel's manual.
#include "kernel.h"

static volatile u32 reached, x2apic, faults, woken;
static void (*volatile task[4])(void);

static u64 read_msr(u32 index) {
  u64 value = 0;
  asm volatile("rdmsr" : "+A"(value) : "c"(index) : "memory");
  return value;
}

static void write_msr(u32 index, u64 value) { asm volatile("wrmsr" ::"c"(index), "A"(value) : "memory"); }

static u32 cpuid(u32 leaf, u32 subleaf, u32 which) {
  u32 out[4];
  asm volatile("cpuid" : "=a"(out[0]), "=b"(out[1]), "=c"(out[2]), "=d"(out[3]) : "a"(leaf), "c"(subleaf));
  return out[which];
}

HANDLER skip_msr(u32 *frame, u32 code) {
  *(volatile u32 *)frame += 2;
  faults++;
}

HANDLER nmi(void *frame) { __sync_fetch_and_or(&reached, 16 << this_cpu()); }

HANDLER fixed(void *frame) {
  __sync_fetch_and_or(&reached, 1 << this_cpu());
  if (x2apic) asm volatile("wrmsr" ::"c"(0x80b), "A"(0ull));
  else APIC(APIC_EOI) = 0;
}

static void secondary(u32 cpu) {
  asm volatile("sti");
  for (;; pause()) {
    if (!task[cpu]) continue;
    task[cpu]();
    task[cpu] = 0;
  }
}

static void run_on(u32 cpu, void (*action)(void)) {
  if (cpu) task[cpu] = action;
  else action();
  while (task[cpu]) pause();
}

static void run_on_all(void (*action)(void)) {
  for (u32 cpu = 0; cpu < 4; cpu++) run_on(cpu, action);
}

static void nothing(void) {}

// Prints which CPUs were interrupted. Every CPU first runs an empty function twice, so that it has time to take a
// pending interrupt.
static void report(const char *name) {
  run_on_all(nothing);
  run_on_all(nothing);
  show(name, reached);
  reached = 0;
}

static void try_ipi(const char *name, u32 destination, u32 command) {
  if (x2apic) write_msr(0x830, (u64)destination << 32 | command);
  else send_ipi(destination, command);
  report(name);
}

// Routes IRQ 1 with the given I/O APIC entry, and raises it with the keyboard's echo command (0xEE).
static void try_io_apic(const char *name, u32 destination, u32 entry) {
  volatile u32 *io_apic = (u32 *)0xfec00000;
  io_apic[0] = 0x13, io_apic[4] = destination << 24;
  io_apic[0] = 0x12, io_apic[4] = entry;
  out(0x60, 0xee);
  report(name);
  asm volatile("inb $0x60, %%al" ::: "eax");
}

static void identify(void) { show("ids", cpuid(1, 0, 1) >> 16 << 16 | cpuid(0xb, 0, 3) << 8 | APIC(APIC_ID) >> 24); }
static void show_base(void) { show("base", read_msr(0x1b)); }
static void use_flat(void) { APIC(APIC_LDR) = 1 << 24 << this_cpu(); }
static void use_clusters(void) { APIC(APIC_DFR) = 0x0fffffff, APIC(APIC_LDR) = (this_cpu() / 2 << 4 | 1 << this_cpu() % 2) << 24; }
static void set_priority(void) { APIC(APIC_TPR) = this_cpu() == 2 ? 0 : 0x10; }
static void mark_state(void) { write_msr(0x174, 0x1234), APIC(APIC_TPR) = 0x20; }
static void show_state(void) { show("after INIT", read_msr(0x174) << 8 | APIC(APIC_TPR)); }
static void use_x2apic(void) { write_msr(0x1b, read_msr(0x1b) | 0x400); }
static void show_x2apic(void) { show("x2apic ids", read_msr(0x802) << 8 | read_msr(0x80d)); }

static void xapic(void) {
  run_on_all(identify);
  run_on(0, show_base), run_on(3, show_base);
  show("cores", cpuid(0xb, 1, 0) << 16 | cpuid(0xb, 1, 1) << 8 | cpuid(4, 0, 0) >> 26);
  try_ipi("physical", 2, 0x40);
  try_ipi("absent", 9, 0x40);
  try_ipi("broadcast", 0xff, 0x40);
  try_ipi("self", 2, 0x40040);
  try_ipi("all", 2, 0x80040);
  try_ipi("others", 2, 0xc0040);
  try_ipi("NMI", 3, 0x400);
  try_ipi("NMI to others", 0, 0xc0400);
  try_ipi("startup while running", 1, ICR_STARTUP | 9);
  try_io_apic("I/O APIC physical", 3, 0x40);
  run_on_all(use_flat);
  try_ipi("flat", 0xa, 0x840);
  try_io_apic("I/O APIC flat", 0x6, 0x840);
  try_io_apic("I/O APIC NMI", 1, 0x400);
  run_on_all(use_clusters);
  try_ipi("cluster", 0x13, 0x840);
  run_on(1, mark_state);
  start_cpu(1);
  run_on(1, show_state);
  static const u32 assumed[] = {0, 1, 0x17, 0x2a, 0x2c, 0xc1, 0xcd, 0x11e, 0x186, 0x198, 0x199, 0x1db, 0x1de, 0xfe};
  for (u32 index = 0; index < sizeof assumed / 4; index++) show("MSR", read_msr(assumed[index]));
  write_msr(0x2ff, 0xc06);
  show("default type", read_msr(0x2ff));
  show("faults", faults);
  write_msr(0x1b, 0xfee00100);
  show("APIC bit when disabled", cpuid(1, 0, 3) >> 9 & 1);
}

static volatile u32 line[32] __attribute__((aligned(64)));
static void wait_for_line(void) {
  asm volatile("cli; monitor" ::"a"(line), "c"(0), "d"(0));
  woken = 0;
  asm volatile("mwait" ::"a"(0), "c"(1));
  woken = 1;
  asm volatile("sti");
}

static void try_mwait(const char *name, volatile u32 *word, u32 command) {
  woken = 2;
  task[1] = wait_for_line;
  while (woken == 2) pause();
  *word = 0;
  if (command) send_ipi(1, command);
  for (int round = 0; round < 100; round++) pause();
  show(name, woken);
  line[0] = 0;
  while (task[1]) pause();
}

static void refused(const char *name, u32 index, u64 value, int writes) {
  faults = 0;
  if (writes) write_msr(index, value);
  else read_msr(index);
  show(name, faults);
}

static void extensions(void) {
  run_on_all(use_flat), run_on_all(set_priority);
  try_ipi("lowest priority", 0xf, 0x940);
  try_mwait("MWAIT, same value stored", &line[15], 0);
  try_mwait("MWAIT, next line stored", &line[16], 0);
  try_mwait("MWAIT, masked interrupt", &line[16], 0x40);
  report("taken after MWAIT");
  show("MTRRs", read_msr(0xfe) << 16 | read_msr(0x2ff));
  refused("memory type 2", 0x250, 0x0200, 1);
  refused("reserved mask bit", 0x201, 1ull << 40, 1);
  refused("x2APIC register in xAPIC mode", 0x802, 0, 0);
  run_on_all(use_x2apic);
  x2apic = 1;
  run_on(3, show_x2apic);
  show("window", APIC(APIC_ID));
  try_ipi("x2apic physical", 2, 0x40);
  try_ipi("x2apic 0xff", 0xff, 0x40);
  try_ipi("x2apic broadcast", -1, 0x40);
  try_ipi("x2apic cluster 0", 0x6, 0x840);
  try_ipi("x2apic cluster 1", 0x10006, 0x840);
  write_msr(0x83f, 0x40), report("x2apic self");
  refused("read EOI", 0x80b, 0, 0);
  refused("write EOI 1", 0x80b, 1, 1);
  refused("write ID", 0x802, 0, 1);
  refused("read DFR", 0x80e, 0, 0);
  refused("back to xAPIC", 0x1b, 0xfee00900, 1);
}

static void boot(const char *arguments) {
  set_handler(2, nmi), set_handler(13, skip_msr), set_handler(0x40, fixed);
  out(0x64, 0x60), out(0x60, 0x01);
  for (u32 cpu = 1; cpu < 4; cpu++) start_cpu(cpu);
  asm volatile("sti");
  if (has(arguments, "extensions")) extensions();
  else xapic();
}
