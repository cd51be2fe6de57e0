// A small 32-bit Multiboot kernel for several CPUs. A program defines boot(), which runs on CPU 0, and secondary(),
// which runs on each CPU that start_cpu() starts.

typedef unsigned char u8;
typedef unsigned u32;
typedef unsigned long long u64;

static void boot(const char *line);
static void secondary(u32 cpu);

#define TRAMPOLINE 0x8000
#define APIC_ID 0x20
#define APIC_TPR 0x80
#define APIC_EOI 0xb0
#define APIC_LDR 0xd0
#define APIC_DFR 0xe0
#define APIC_SVR 0xf0
#define APIC_ICR 0x300
#define ICR_INIT 0x4500
#define ICR_STARTUP 0x4600
#define APIC(offset) (*(volatile u32 *)(0xfee00000 + (offset)))
#define HANDLER __attribute__((interrupt)) static void

u8 stacks[16][8192];
u64 gdt[] = {0, 0x00cf9b000000ffff, 0x00cf93000000ffff};
static u64 idt[256];
static volatile u32 started[16];

asm(".section .multiboot, \"a\"\n"
    ".long 0x1badb002, 0, -0x1badb002\n"
    ".text\n"
    ".code16\n"
    "trampoline: lgdtl %cs:gdt_pointer - trampoline\n"
    "  mov $1, %eax; mov %eax, %cr0; ljmpl $8, $flat\n"
    "gdt_pointer: .word 23; .long gdt\n"
    "trampoline_end:\n"
    ".code32\n"
    ".globl _start\n"
    "_start: mov 16(%ebx), %esi; lgdt gdt_pointer; ljmp $8, $flat\n"
    "flat: mov $16, %eax; mov %eax, %ds; mov %eax, %es; mov %eax, %ss\n"
    "  mov $1, %eax; cpuid; shr $24, %ebx\n"
    "  lea 1(%ebx), %esp; shl $13, %esp; add $stacks, %esp\n"
    "  push %esi; push %ebx; call enter\n");
extern u8 trampoline[], trampoline_end[];

static inline void pause(void) { asm volatile("pause" ::: "memory"); }
static inline void out(unsigned short port, u8 value) { asm volatile("outb %0, %1" ::"a"(value), "d"(port)); }
static inline u32 this_cpu(void) { return ((u8 *)__builtin_frame_address(0) - stacks[0]) >> 13; }

static void print(const char *text) {
  while (*text) out(0x3f8, *text++);
}

static void show(const char *name, u32 value) {
  print(name);
  print(" ");
  for (int shift = 28; shift >= 0; shift -= 4) {
    if (value >> shift || !shift) out(0x3f8, "0123456789abcdef"[value >> shift & 15]);
  }
  print("\n");
}

static void sleep_for_ever(void) {
  for (;;) asm volatile("cli; hlt");
}

static void pass(void) {
  asm volatile("outw %w0, %w1" ::"a"(0x2000), "d"(0x604));
  sleep_for_ever();
}

static void fail(const char *why) {
  print(why);
  print("\n");
  out(0xf4, 1);
  sleep_for_ever();
}

static int has(const char *line, const char *word) {
  for (; *line; line++) {
    u32 at = 0;
    while (word[at] && line[at] == word[at]) at++;
    if (!word[at]) return 1;
  }
  return 0;
}

static void work(u32 rounds) {
  for (volatile u32 round = 0; round < rounds; round++) {}
}

static void set_handler(u32 vector, void *handler) {
  u32 at = (u32)handler;
  idt[vector] = (u64)((at & 0xffff0000) | 0x8e00) << 32 | 8 << 16 | (at & 0xffff);
}

static void send_ipi(u32 destination, u32 command) {
  APIC(APIC_ICR + 0x10) = destination << 24;
  APIC(APIC_ICR) = command;
}

static void start_cpu(u32 cpu) {
  for (volatile u8 *from = trampoline; from < trampoline_end; from++) ((u8 *)TRAMPOLINE)[from - trampoline] = *from;
  started[cpu] = 0;
  send_ipi(cpu, ICR_INIT);
  for (int twice = 0; twice < 2; twice++) send_ipi(cpu, ICR_STARTUP | TRAMPOLINE >> 12);
  while (!started[cpu]) pause();
}

void enter(u32 cpu, const char *line) {
  struct __attribute__((packed)) { unsigned short limit; void *base; } pointer = {sizeof idt - 1, idt};
  asm volatile("lidt %0" ::"m"(pointer));
  APIC(APIC_SVR) = 0x1ff;
  if (cpu) {
    started[cpu] = 1;
    secondary(cpu);
  } else {
    out(0x21, 0xff);
    out(0xa1, 0xff);
    boot(line);
    pass();
  }
  sleep_for_ever();
}
