// A guest with known stacks, for profiles. The four callers of `spin` give it rounds in the ratio 1 : 2 : 3 : 4.

#include "../../../smp/guest/kernel.h"

#define FUNCTION __attribute__((noipa)) static
#define ROUNDS 20000

static volatile u32 sink, is_done;

FUNCTION void spin(u32 rounds) {
  while (rounds--) sink++;
}

FUNCTION void small(void) {
  spin(ROUNDS);
  sink++;
}

// This leaves stale return addresses in the stack space that `with_array` will use for its frame.
FUNCTION void recurse(u32 depth) {
  if (depth) recurse(depth - 1);
  else spin(2 * ROUNDS);
  sink++;
}

FUNCTION void with_array(u32 length) {
  volatile u8 array[length];
  array[0] = 1;
  spin(3 * ROUNDS);
  sink += array[0];
}

// This function has a name that a hostile guest might use to attack the HTML page or the folded text.
FUNCTION void last(void) asm("\"</script><img src=x onerror=alert(1)>&amp;\"");
FUNCTION void last(void) {
  spin(4 * ROUNDS);
  out(0xf4, 7);
  for (;;) asm volatile("hlt");
}

FUNCTION void secondary(u32 cpu) {
  small();
  is_done = 1;
}

FUNCTION void boot(const char *line) {
  void (*volatile pointer)(void) = small;
  if (has(line, "second-cpu")) {
    start_cpu(1);
    while (!is_done) pause();
  } else pointer();
  recurse(2);
  with_array(200);
  last();
  sink++;
}
