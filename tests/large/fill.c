/* Fills 5 GiB with pseudo-random words, which no snapshot can compress, and checks them before and after a pause. */
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#define WORDS ((5ull << 30) / 8)

static uint64_t word_at(uint64_t index) {
  uint64_t mixed = (index + 1) * 0x9e3779b97f4a7c15;
  return (mixed ^ (mixed >> 32)) * 0xd6e8feb86659fd93;
}

static void check(volatile uint64_t *words, const char *when) {
  uint64_t wrong = 0;
  for (uint64_t index = 0; index < WORDS; index++) wrong += words[index] != word_at(index);
  printf("%s: %llu of %llu words are wrong\n", when, (unsigned long long)wrong, WORDS);
  fflush(stdout);
}

int main(void) {
  uint64_t *words = mmap(0, WORDS * 8, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (words == MAP_FAILED) return perror("mmap"), 1;
  for (uint64_t index = 0; index < WORDS; index++) words[index] = word_at(index);
  check(words, "before");
  sleep(1);
  check(words, "after");
}
