// Loops that gcc vectorises for x86-64-v3. `vector KIND ROUNDS` prints a checksum of every bit of the results.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LENGTH 16384
#define N 192

static uint64_t checksum(const void *data, size_t size) {
  uint64_t sum = 0;
  for (size_t i = 0; i < size; i++) sum = (sum ^ ((const uint8_t *)data)[i]) * 0x100000001b3;
  return sum;
}

// The integer loops blend two images, sum their differences, hash each word, and select bytes by a comparison.
static uint64_t integers(int rounds) {
  static uint8_t a[LENGTH], b[LENGTH];
  static uint32_t words[LENGTH];
  uint32_t distance = 0;
  for (int i = 0; i < LENGTH; i++) a[i] = i * 7, b[i] = i * i >> 3, words[i] = i;
  for (int round = 0; round < rounds; round++) {
    for (int i = 0; i < LENGTH; i++) a[i] = (a[i] * 77 + b[i] * 179 + round) >> 8;
    for (int i = 0; i < LENGTH; i++) distance += abs(a[i] - b[i]);
    for (int i = 0; i < LENGTH; i++) words[i] = ((words[i] ^ words[i] >> 15) + a[i]) * 0x2c1b3c6d;
    for (int i = 0; i < LENGTH; i++) b[i] = words[i] > 0x80000000 ? words[i] >> 9 : b[i];
  }
  return checksum(words, sizeof words) + distance;
}

#define MATRIX_PRODUCTS(name, type)                                                         \
  static uint64_t name(int rounds) {                                                        \
    static type a[N][N], b[N][N], c[N][N];                                                  \
    for (int i = 0; i < N; i++)                                                             \
      for (int j = 0; j < N; j++) a[i][j] = 1.0 / (i + j + 1), b[i][j] = (i - j) / 7.0;     \
    for (int round = 0; round < rounds; round++)                                            \
      for (int i = 0; i < N; i++)                                                           \
        for (int k = 0; k < N; k++)                                                         \
          for (int j = 0; j < N; j++) c[i][j] += a[i][k] * b[k][j];                         \
    return checksum(c, sizeof c);                                                           \
  }
MATRIX_PRODUCTS(singles, float)
MATRIX_PRODUCTS(doubles, double)

static uint64_t bits(int rounds) {
  uint64_t state = 1, sum = 0;
  for (long i = 0; i < rounds * 1000L; i++) {
    unsigned __int128 product = (unsigned __int128)state * 0x9e3779b97f4a7c15 + i;
    state = product ^ product >> 64;
    for (uint64_t rest = state & state >> (i & 31) & ~sum; rest; rest &= rest - 1) sum += __builtin_ctzll(rest);
    sum = (sum << 7 | sum >> 57) + __builtin_clzll(state | 1) + (state & ((1ULL << (sum & 63)) - 1));
  }
  return sum;
}

int main(int count, char **arguments) {
  if (count != 3) return 2;
  const char *kind = arguments[1];
  uint64_t (*work)(int) = !strcmp(kind, "integers") ? integers : !strcmp(kind, "singles") ? singles : bits;
  printf("%016lx\n", (strcmp(kind, "doubles") ? work : doubles)(atoi(arguments[2])));
}
