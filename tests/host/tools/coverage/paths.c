// A guest with many kinds of control flow, for coverage.

#include "../../../smp/guest/kernel.h"

#define FUNCTION __attribute__((noipa)) static

static volatile u32 sink, zero;

FUNCTION void never_called(void) { sink = 1; }

FUNCTION void hot_loop(void) {
  for (u32 round = 0; round < 30000; round++) {
    sink += round;
    if (sink == 1 + zero && round > 5) never_called();
    // This runs once, long after the loop has been translated.
    if (round == 29000 + zero) sink ^= 0x40000000;
  }
}

FUNCTION void choose(u32 which) {
  switch (which) {
  case 0: sink += 3; break;
  case 1: sink *= 5; break;
  case 2: sink ^= 7; break;
  case 3: sink -= 11; break;
  case 4: sink <<= 2; break;
  case 5: sink >>= 1; break;
  }
}

HANDLER on_divide_error(void *frame) {
  print("done\n");
  out(0xf4, 7);
  sink = 2;
}

// There is no branch between these lines, but the last two never run, because the division faults.
FUNCTION void fault_in_a_block(void) {
  sink = 3;
  sink = sink / zero;
  sink = 4;
}

static void secondary(u32 cpu) {
  sink = 5; // on the second CPU
}

static void boot(const char *line) {
  set_handler(0, on_divide_error);
  if (has(line, "second-cpu")) start_cpu(1);
  if (has(line, "other-case")) choose(4);
  hot_loop();
  choose(1);
  choose(3);
  fault_in_a_block();
}
