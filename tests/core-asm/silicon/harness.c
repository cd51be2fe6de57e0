// Runs batches of test cases on the host CPU. It is started as `harness FILE`. For each 32-bit count on its standard
// input, it takes the code area and that many cases from FILE, overwrites each case with its outcome, and answers with
// one byte. The RECORD_ and SPACE_ constants come from layout.ts.
//
// The host's kernel loads and saves the registers for us. To start a case, a signal handler returns with the case's
// registers as its context. At the exception that ends the case, the kernel saves them again and reports the vector.
#define _GNU_SOURCE
#include <asm/prctl.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <ucontext.h>
#include <unistd.h>

enum { XSTATE_BV = 512, AVX_STATE = 576, AVX_SIZE = 256, X87_SSE_AVX = 7 };
enum { FXSAVE_USED = 416, PAGE_FAULT = 14, WATCHDOG_SECONDS = 120 };

static const int REGISTERS[16] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI,
                                  REG_R8,  REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15};

static uint8_t *batch, *current, *next, *end;
static int has_avx;
static uint8_t signal_stack[1 << 17];

// Makes a system call without libc. The FS base is changed for the test cases, so nothing that runs after start-up may
// touch libc's thread data.
static long system_call(long number, long first, long second, long third) {
  __asm__ volatile("syscall" : "+a"(number) : "D"(first), "S"(second), "d"(third) : "rcx", "r11", "memory");
  return number;
}

static uint64_t *field(int offset) { return (uint64_t *)(current + offset); }

static void copy(void *to, const void *from, size_t size) {
  __asm__ volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(size) : : "memory");
}

static void save_outcome(const mcontext_t *context) {
  static const uint8_t zeros[SPACE_windowSize];
  void *window = (void *)*field(RECORD_window);
  for (int i = 0; i < 16; i++) field(RECORD_registers)[i] = context->gregs[REGISTERS[i]];
  *field(RECORD_rip) = context->gregs[REG_RIP];
  *field(RECORD_rflags) = context->gregs[REG_EFL];
  *field(RECORD_vector) = context->gregs[REG_TRAPNO];
  *field(RECORD_errorCode) = context->gregs[REG_ERR];
  *field(RECORD_faultAddress) = context->gregs[REG_TRAPNO] == PAGE_FAULT ? context->gregs[REG_CR2] : 0;
  copy(field(RECORD_fpu), context->fpregs, FXSAVE_USED);
  if (has_avx) copy(field(RECORD_upperHalves), (uint8_t *)context->fpregs + AVX_STATE, AVX_SIZE);
  copy(field(RECORD_memory), window, SPACE_windowSize);
  copy(window, zeros, SPACE_windowSize);
}

static void load_case(mcontext_t *context) {
  for (int i = 0; i < 16; i++) context->gregs[REGISTERS[i]] = field(RECORD_registers)[i];
  context->gregs[REG_RIP] = *field(RECORD_rip);
  context->gregs[REG_EFL] = *field(RECORD_rflags);
  copy(context->fpregs, field(RECORD_fpu), FXSAVE_USED);
  if (has_avx) {
    copy((uint8_t *)context->fpregs + AVX_STATE, field(RECORD_upperHalves), AVX_SIZE);
    ((uint8_t *)context->fpregs)[XSTATE_BV] = X87_SSE_AVX;
  }
  copy((void *)*field(RECORD_window), field(RECORD_memory), SPACE_windowSize);
}

static void await_batch(void) {
  static const uint8_t zeros[SPACE_dataSize];
  uint32_t cases;
  system_call(SYS_alarm, 0, 0, 0);
  if (current) system_call(SYS_write, 1, (long)zeros, 1);
  if (system_call(SYS_read, 0, (long)&cases, sizeof cases) != sizeof cases) system_call(SYS_exit_group, 0, 0, 0);
  system_call(SYS_alarm, WATCHDOG_SECONDS, 0, 0);
  system_call(SYS_mprotect, SPACE_code, SPACE_codeSize, PROT_READ | PROT_WRITE);
  copy((void *)SPACE_code, batch, SPACE_codeSize);
  system_call(SYS_mprotect, SPACE_code, SPACE_codeSize, PROT_READ | PROT_EXEC);
  copy((void *)SPACE_data, zeros, SPACE_dataSize);
  next = batch + SPACE_codeSize;
  end = next + cases * RECORD_size;
}

static void on_exception(int signal, siginfo_t *info, void *pointer) {
  // Reset RFLAGS. The kernel leaves the case's AC flag set in this handler, and would pass the NT and ID flags on to
  // the next case. The LEAs keep the push out of the red zone.
  __asm__ volatile("lea -128(%%rsp), %%rsp; pushq $0x202; popfq; lea 128(%%rsp), %%rsp" : : : "memory");
  mcontext_t *context = &((ucontext_t *)pointer)->uc_mcontext;
  if (current) save_outcome(context);
  if (next == end) await_batch();
  current = next;
  next += RECORD_size;
  load_case(context);
}

static void *check(void *result, const char *what) {
  if (result != MAP_FAILED) return result;
  perror(what);
  exit(1);
}

int main(int count, char **arguments) {
  struct stat status;
  int file = count == 2 ? open(arguments[1], O_RDWR) : -1;
  if (file < 0 || fstat(file, &status) < 0) check(MAP_FAILED, "the batch file");
  batch = check(mmap(0, status.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0), "the batch file");

  int fixed = MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE;
  check(mmap((void *)SPACE_code, SPACE_codeSize, PROT_READ, fixed, -1, 0), "code area");
  check(mmap((void *)SPACE_data, SPACE_dataSize, PROT_READ | PROT_WRITE, fixed, -1, 0), "data area");

  has_avx = __builtin_cpu_supports("avx");
  sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, 0);
  struct sigaction action = {.sa_sigaction = on_exception, .sa_flags = SA_SIGINFO | SA_ONSTACK};
  static const int signals[] = {SIGTRAP, SIGILL, SIGSEGV, SIGBUS, SIGFPE};
  for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) sigaction(signals[i], &action, 0);

  system_call(SYS_arch_prctl, ARCH_SET_GS, SPACE_gsBase, 0);
  system_call(SYS_arch_prctl, ARCH_SET_FS, SPACE_fsBase, 0);
  __asm__ volatile("int3" : : : "memory");
  __builtin_unreachable();
}
