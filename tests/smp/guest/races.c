// Six races between two CPUs. The command line names one, and "fixed" selects its corrected version. Each racy step
// runs only once, after some other work, and all six pass under the default schedule, 0.
#include "kernel.h"

static int fixed;
static void (*race)(u32 cpu);
static volatile u32 go, done;

static void lock(volatile u32 *word) {
  while (__sync_lock_test_and_set(word, 1)) pause();
}

static void unlock(volatile u32 *word) { __sync_lock_release(word); }

// In this race, both CPUs increment a counter. The read and the write that race are inside a single instruction.
static volatile u32 counter;
static void lost_update(u32 cpu) {
  if (fixed) asm volatile("lock incl %0" : "+m"(counter));
  else asm volatile("incl %0" : "+m"(counter));
  if (cpu) return;
  while (!done) pause();
  if (counter != 2) fail("an update was lost");
}

static volatile u32 balance = 100, account_lock;
static void check_then_use(u32 cpu) {
  if (fixed) lock(&account_lock);
  if (balance >= 70 && (int)__sync_sub_and_fetch(&balance, 70) < 0) fail("the account is overdrawn");
  if (fixed) unlock(&account_lock);
}

// A CPU that waits for a lock halts, so a deadlock leaves every CPU halted with nothing to wake it.
HANDLER wake_up(void *frame) { APIC(APIC_EOI) = 0; }
static void wait_for_wake_up(void) { asm volatile("sti; hlt; cli" ::: "memory"); }

static volatile u32 mutexes[2];
static void lock_order(u32 cpu) {
  u32 first = fixed ? 0 : cpu;
  while (__sync_lock_test_and_set(&mutexes[first], 1)) wait_for_wake_up();
  while (__sync_lock_test_and_set(&mutexes[!first], 1)) wait_for_wake_up();
  unlock(&mutexes[0]);
  unlock(&mutexes[1]);
  send_ipi(!cpu, 0x40);
}

static volatile u32 ready, sleeping;
static void missed_wake_up(u32 cpu) {
  if (cpu) {
    ready = 1;
    if (sleeping) send_ipi(0, 0x40);
  } else if (fixed) {
    sleeping = 1;
    if (!ready) wait_for_wake_up();
  } else if (!ready) {
    sleeping = 1;
    wait_for_wake_up();
  }
}

static struct object { volatile u32 value; } object = {42}, *volatile published = &object;
static volatile u32 readers;
static void use_after_free(u32 cpu) {
  if (cpu) {
    published = 0;
    while (fixed && readers) pause();
    object.value = 0xdead;
    return;
  }
  __sync_fetch_and_add(&readers, 1);
  struct object *found = published;
  if (found && found->value != 42) fail("a freed object was read");
  __sync_fetch_and_sub(&readers, 1);
}

// CPU 0 moves a page and reuses the old frame. CPU 1 sees the reuse only if it had the old mapping in its TLB.
#define WINDOW ((volatile u32 *)0x400000)
static u32 directory[1024] __attribute__((aligned(4096)));
static volatile u32 table[1024] __attribute__((aligned(4096))), frames[2][1024] __attribute__((aligned(4096)));
static volatile u32 shot_down;

HANDLER shoot_down(void *frame) {
  asm volatile("invlpg %0" ::"m"(*WINDOW));
  shot_down = 1;
  APIC(APIC_EOI) = 0;
}

static void enable_paging(void) {
  asm volatile("mov %0, %%cr3; mov %1, %%cr4; mov %2, %%cr0" ::"r"(directory), "r"(0x10), "r"(0x80000001) : "memory");
}

static void missing_shootdown(u32 cpu) {
  if (cpu) {
    asm volatile("sti");
    if (*WINDOW + *WINDOW + *WINDOW + *WINDOW + *WINDOW + *WINDOW != 6 * 42) fail("a stale translation was used");
    while (fixed && !shot_down) pause();
    return;
  }
  table[0] = (u32)frames[1] | 3;
  asm volatile("invlpg %0" ::"m"(*WINDOW));
  if (fixed) send_ipi(1, 0x41);
  while (fixed && !shot_down) pause();
  frames[0][0] = 0xdead;
}

static void secondary(u32 cpu) {
  enable_paging();
  while (!go) pause();
  work(45);
  race(cpu);
  done = 1;
}

static void boot(const char *line) {
  fixed = has(line, "fixed");
  race = has(line, "lost-update")      ? lost_update
         : has(line, "check-then-use") ? check_then_use
         : has(line, "lock-order")     ? lock_order
         : has(line, "missed-wake-up") ? missed_wake_up
         : has(line, "use-after-free") ? use_after_free
                                       : missing_shootdown;
  set_handler(0x40, wake_up);
  set_handler(0x41, shoot_down);
  directory[0] = 0x83;
  directory[1] = (u32)table | 3;
  directory[0xfec00000 >> 22] = 0xfec00083;
  table[0] = (u32)frames[0] | 3;
  frames[0][0] = frames[1][0] = 42;
  enable_paging();
  start_cpu(1);
  go = 1;
  work(50);
  race(0);
  while (!done) pause();
}
