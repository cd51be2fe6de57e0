// Four CPUs race on shared data and shared code, under timer interrupts and IPIs. The output is a digest of the exact
// interleaving.
#include "kernel.h"

static volatile u32 shared[64], ticks, finished;
// The shared code, which the CPUs call while they rewrite its immediate: mov $0, %eax; ret
static volatile u8 code[] = {0xb8, 0, 0, 0, 0, 0xc3};

HANDLER tick(u32 *frame) {
  ticks = ticks * 31 + frame[0] + this_cpu();
  APIC(APIC_EOI) = 0;
}

static void secondary(u32 cpu) {
  APIC(0x3e0) = 0xb;
  APIC(0x320) = 0x20040;
  APIC(0x380) = 9000 + 1000 * cpu;
  asm volatile("sti");
  u32 value = cpu + 1;
  for (u32 round = 0; round < 30000; round++) {
    value = value * 1103515245 + 12345 + shared[value >> 26];
    asm volatile("addl %1, %0; btcl %2, %0" : "+m"(shared[value >> 20 & 31]) : "r"(value), "r"(value >> 24) : "memory");
    __sync_fetch_and_xor(&shared[round & 63], value + ((u32(*)(void))code)());
    if (round % 1024 == 0) code[1] = value;
    if (value % 512 == 0) send_ipi((cpu + 1) & 3, 0x40);
    if (value % 4096 == 1) asm volatile("hlt");
    if (value % 1024 == 2) pause();
    if (round % 5000 == 0) out(0x3f8, '0' + cpu);
  }
  asm volatile("cli");
  __sync_fetch_and_add(&finished, 1);
}

static void boot(const char *line) {
  set_handler(0x40, tick);
  for (u32 cpu = 1; cpu < 4; cpu++) start_cpu(cpu);
  secondary(0);
  while (finished < 4) pause();
  u32 digest = ticks;
  for (u32 index = 0; index < 64; index++) digest = digest * 31 + shared[index];
  show(" digest", digest);
}
