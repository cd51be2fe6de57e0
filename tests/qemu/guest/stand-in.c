// A 32-bit kernel that replaces the real guests of QEMU command lines in tests. It is entered by Multiboot, or by PVH
// with -DPVH. It prints a greeting on every port that QEMU's options can redirect, and then does what the words of its
// own command line say. It runs under QEMU too.

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned u32;

u8 stack[8192];
asm(".section .multiboot, \"a\"\n"
#ifdef PVH
    ".long 0\n"
    ".section .note.Xen, \"a\", @note\n"
    ".long 4, 4, 18; .asciz \"Xen\"; .long _start\n"
#else
    ".long 0x1badb002, 0, -0x1badb002\n"
#endif
    ".text\n"
    ".globl _start\n"
    "_start: mov $stack + 8192, %esp; push %ebx; call enter\n");

#define PORT_ACCESS(type, suffix)                                                                             \
  static void out##suffix(u16 port, type value) { asm volatile("out %0, %1" ::"a"(value), "d"(port) : "memory"); } \
  static type in##suffix(u16 port) {                                                                          \
    type value;                                                                                               \
    asm volatile("in %1, %0" : "=a"(value) : "d"(port) : "memory");                                           \
    return value;                                                                                             \
  }
PORT_ACCESS(u8, b)
PORT_ACCESS(u16, w)
PORT_ACCESS(u32, l)

#define COM1 0x3f8
static const char *line = "";

/**
 * Writes a character and, for a UART, waits until it is sent. A port with no UART reads as all ones, and so as ready.
 */
static void put(u16 port, char character) {
  outb(port, character);
  while (port >= 0x2f8 && port <= COM1 && !(inb(port + 5) & 0x40)) {}
}

static void send(u16 port, const char *text) {
  while (*text) put(port, *text++);
}

static void print(const char *text) { send(COM1, text); }

static void hex(u32 value, int digits, const char *after) {
  while (digits--) put(COM1, "0123456789abcdef"[value >> 4 * digits & 15]);
  print(after);
}

static int asks(const char *word) {
  for (const char *at = line; *at; at++) {
    int length = 0;
    while (word[length] && word[length] == at[length]) length++;
    if (!word[length] && at[length] <= ' ' && (at == line || at[-1] == ' ')) return 1;
  }
  return 0;
}

static void greet(void) {
  send(0xe9, "hello from e9\n");
  send(0x402, "hello from 402\n");
  send(0x2f8, "hello from com2\n");
  print("hello from com1\n");
}

/** Selects a PCI configuration register, and returns its data port. `device` is the slot * 8 + the function. */
static u16 config_port(u32 device, u32 offset) {
  outl(0xcf8, 0x80000000 | device << 8 | (offset & ~3));
  return 0xcfc + (offset & 3);
}

static u32 config(u32 device, u32 offset) { return inl(config_port(device, offset)); }

static int find(u32 ids, int from) {
  while (from < 256 && config(from, 0) != ids) from++;
  return from < 256 ? from : -1;
}

#include "virtio-serial.h"

static void list_pci(void) {
  for (u32 device = 0; device < 256; device++) {
    if (config(device, 0) == 0xffffffff) continue;
    print("pci ");
    hex(device >> 3, 2, ".");
    hex(device & 7, 1, " ");
    hex(config(device, 8) >> 16, 4, " ");
    hex(config(device, 0), 4, ":");
    hex(config(device, 0) >> 16, 4, "\n");
  }
}

/** Prints the size of each virtio disk, the tag of each share, and the position of each IDE drive. */
static void list_disks(void) {
  for (int at = find(0x10011af4, 0); at >= 0; at = find(0x10011af4, at + 1)) {
    print("virtio disk of ");
    hex(inl(legacy_ports(at) + VIRTIO_CONFIG), 8, " sectors\n");
  }
  for (int at = find(0x10091af4, 0); at >= 0; at = find(0x10091af4, at + 1)) {
    u16 tag = legacy_ports(at) + VIRTIO_CONFIG;
    print("share ");
    for (int index = 0; index < inw(tag); index++) put(COM1, inb(tag + 2 + index));
    print("\n");
  }
  for (int unit = 0; unit < 4; unit++) {
    u16 base = unit < 2 ? 0x1f0 : 0x170, words[256];
    outb(base + 6, 0xa0 | (unit & 1) << 4);
    outb(base + 7, 0xec);
    while ((inb(base + 7) & 0x81) == 0x80) {}
    if ((inb(base + 7) & 0x89) != 0x08) continue;
    for (int index = 0; index < 256; index++) words[index] = inw(base);
    print("ide disk ");
    hex(unit, 1, " of ");
    hex(words[60], 4, " sectors\n");
  }
}

/** Prints every string of the SMBIOS structures of types 1 and 11, and the UUID. */
static void list_smbios(void) {
  u32 *entry = (u32 *)0xf0000;
  while (*entry != 0x5f4d535f) entry += 4;
  for (u8 *at = (u8 *)entry[6]; *at != 127; at += 2) {
    int is_shown = *at == 1 || *at == 11;
    for (int index = 0; *at == 1 && index < 16; index++) hex(at[8 + index], 2, index == 15 ? "\n" : "");
    for (at += at[1]; at[0] || at[1]; at++) {
      if (is_shown) put(COM1, *at ? *at : '\n');
    }
    if (is_shown) print("\n");
  }
}

static void use_test_devices(void) {
  outl(0xe0, 0x12345678);
  hex(inl(0xe0) >> 16, 4, " ");
  *(volatile u32 *)0xff000010 = 0xcafe;
  hex(*(volatile u32 *)0xff000010, 4, " ");
  // Raise IRQ 5 through pc-testdev, and read it back from the PIC's IRR.
  outb(0x2005, 1);
  outb(0x20, 0x0a);
  hex(inb(0x20) & 0x20, 2, " ");
  u16 test = config(find(0x00051b36, 0), 0x14) & ~3;
  outb(test, 0);
  outb(test + inb(test + 4), inb(test + 8));
  hex(inb(test + 12), 2, " testdev\n");
}

/** Sets both stages of the watchdog to 2 ms, and then keeps reloading it for longer than that. */
static void start_watchdog(void) {
  int device = find(0x25ab8086, 0);
  volatile u16 *registers = (u16 *)(config(device, 0x10) & ~15);
  for (int stage = 0; stage < 2; stage++) {
    registers[6] = 0x80, registers[6] = 0x86;
    ((volatile u32 *)registers)[stage] = 2;
  }
  outb(config_port(device, 0x68), 2);
  for (int round = 0; round < 20; round++) {
    for (u32 start = inl(0x608); ((inl(0x608) - start) & 0xffffff) < 3580;) {}
    registers[6] = 0x80, registers[6] = 0x86, registers[6] = 0x100;
  }
  print("the watchdog was fed\n");
}

/**
 * Polls for input. For each byte on COM1, it prints the greetings again and then the byte. It also prints the scan code
 * of each key, and serves virtio-serial.
 */
static void serve(void) {
  start_serial_buses();
  for (u32 count = 0;;) {
    poll_serial_buses();
    if (inb(0x64) & 1) print("key "), hex(inb(0x60), 2, "\n");
    if (inw(0x600) & 0x100) outw(0x604, 0x2000);
    if (!(inb(COM1 + 5) & 1)) continue;
    u8 byte = inb(COM1);
    if (byte == '!') outw(0x604, 0x2000);
    greet();
    print("byte "), hex(++count, 1, " is "), hex(byte, 2, "\n");
  }
}

void enter(u32 *information) {
#ifdef PVH
  if (information[6]) line = (char *)information[6];
#else
  line = (char *)information[4];
#endif
  greet();
  print("line: "), print(line), print("\n");
#ifndef PVH
  for (u32 index = 0, *module = (u32 *)information[6]; information[0] & 8 && index < information[5]; index++) {
    print("module: "), print((char *)module[4 * index + 2]), print("\n");
  }
#endif
  if (asks("pci")) list_pci();
  if (asks("disks")) list_disks();
  if (asks("smbios")) list_smbios();
  if (asks("testdev")) use_test_devices();
  if (asks("year")) outb(0x70, 9), print("year "), hex(inb(0x71), 2, "\n");
  if (asks("i6300esb")) start_watchdog();
  if (asks("ib700")) outb(0x443, 15);
  if (asks("pvpanic")) outb(0x505, 1);
  if (asks("exit")) outb(0xf4, 0x10), outb(0x501, 0x21);
  if (asks("reset")) outb(0x64, 0xfe);
  if (asks("fault")) asm volatile("lidt (%0); ud2" ::"r"(stack));
  if (asks("poweroff")) outw(0x604, 0x2000);
  if (asks("panic")) print("Kernel panic - not syncing: a test\n---[ end Kernel panic - not syncing: a test ]---\nstill here\n");
  if (asks("halt")) asm volatile("cli; hlt");
  // Enable the power button's event in PM1_EN.
  outw(0x602, 0x100);
  serve();
}
