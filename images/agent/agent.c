/*
 * The agent, which is the guest side of `zeropage run`. It runs as process 1, so the user's command cannot kill it, and
 * it needs no files once it has started. It asks the host for a task, which is a list of steps: system calls to make,
 * files to write, and last the command to run. In host/frontends/run/agent/, protocol.ts describes the messages, and
 * task.ts the steps.
 */
#include "linux.h"
#include "line.h"
#include "command.h"

enum { STEP_CALL, STEP_FILE, STEP_RUN };

struct step {
  u32 kind;
  /* The size of the data that follows. */
  u32 size;
  /*
   * For STEP_CALL: `number` is the system call's number. Bit N of `tolerated` says to ignore errno N, and bit 0 says to
   * ignore all errors. Bit N of `pointers` says that argument N is an offset into the step's data.
   */
  u32 number, tolerated, pointers;
  int arguments[5];
};

static u8 *heap;

/* Resizes the one heap block, and returns its address. Every call returns the same memory. */
static void *resize_heap(u32 size) {
  if (sys(brk, heap + size) != (long)(heap + size)) check(-ENOMEM);
  return heap;
}

static void make_call(const struct step *call) {
  long values[5];
  for (int index = 0; index < 5; index++) {
    values[index] = call->arguments[index] + (call->pointers >> index & 1 ? (long)heap : 0);
  }
  long result = syscall5(call->number, values[0], values[1], values[2], values[3], values[4]);
  int is_tolerated = call->tolerated & 1 || (result < 0 && result > -32 && call->tolerated >> -result & 1);
  if (!is_tolerated) check(result);
}

/*
 * Carries out a STEP_FILE. The step's data, now in `heap`, is the file's path. The file's content comes next in the
 * task.
 */
static void write_file(u32 mode, u32 size) {
  int file = check(sys(open, heap, O_WRONLY | O_CREAT | O_TRUNC | O_LARGEFILE, 0600));
  take_task(0, file, size);
  check(sys(fchmod, file, mode));
  check(sys(close, file));
}

static int is_set(const char *variable, char **from, char **end) {
  for (; from < end; from++) {
    int index = 0;
    while (variable[index] && variable[index] != '=' && variable[index] == (*from)[index]) index++;
    if (variable[index] == '=' && (*from)[index] == '=') return 1;
  }
  return 0;
}

/*
 * Carries out the STEP_RUN. Its data is three lists of strings: the paths at which to look for the program, argv, and
 * the environment. Its first three arguments are the lengths of these lists, and the fourth says whether to use a
 * terminal. The command also inherits the agent's own environment variables, except those that the third list sets.
 */
static _Noreturn void run(const struct step *last, char **inherited) {
  const int *counts = last->arguments;
  u32 pointers = counts[0] + counts[1] + counts[2] + 3, table = (last->size + 7) & ~7;
  for (char **variable = inherited; *variable; variable++) pointers++;
  char *text = resize_heap(table + pointers * sizeof(char *));
  char **next = (char **)(text + table), **lists[3];
  for (int list = 0; list < 3; list++) {
    if (list > 0) *next++ = 0;
    lists[list] = next;
    for (int index = 0; index < counts[list]; index++) {
      *next++ = text;
      while (*text++) {}
    }
  }
  for (; *inherited; inherited++) {
    if (!is_set(*inherited, lists[2], next)) *next++ = *inherited;
  }
  *next = 0;
  run_command(&(struct command){lists[0], lists[1], lists[2], counts[3]});
}

/*
 * Called by _start with the initial stack. The initramfs's boot script passes the agent an argument only if the script
 * has failed. The agent then does nothing but report that failure to the host.
 */
_Noreturn void start(long *stack) {
  long argc = stack[0];
  if (!open_line()) {
    complain("zeropage: run needs a second serial port: CONFIG_SERIAL_8250_RUNTIME_UARTS of 2 or more, and devtmpfs\n");
    sys(exit, 1);
  }
  if (argc > 1) check(-EIO);
  heap = (u8 *)sys(brk, 0);
  for (step = 0;; step++) {
    struct step next;
    take_task((u8 *)&next, -1, sizeof next);
    take_task(resize_heap(next.size), -1, next.size);
    if (next.kind == STEP_CALL) make_call(&next);
    else if (next.kind == STEP_FILE) write_file(next.arguments[0], next.arguments[1]);
    else run(&next, (char **)stack + argc + 2);
  }
}
