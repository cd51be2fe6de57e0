// A Linux program whose two threads each add to a counter a hundred times. If the program is given an argument, the
// additions use LOCK.
#include <pthread.h>
#include <stdio.h>

static volatile int arrived, counter;

static void *add(void *locked) {
  __sync_fetch_and_add(&arrived, 1);
  while (arrived < 2) __builtin_ia32_pause();
  for (int round = 0; round < 100; round++) {
    if (locked) __sync_fetch_and_add(&counter, 1);
    else counter++;
  }
  return 0;
}

int main(int count, char **arguments) {
  pthread_t other;
  pthread_create(&other, 0, add, arguments[1]);
  add(arguments[1]);
  pthread_join(other, 0);
  printf("counted %d\n", counter);
  return counter != 200;
}
