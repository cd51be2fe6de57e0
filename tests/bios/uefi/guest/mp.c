/* Uses the MP Services protocol on four CPUs, and prints what each call gives. The same program runs on OVMF. */
#include "efi.h"

static const guid MP_SERVICES = {0x3fdda605, 0xa76e, 0x4f46, {0xad, 0x29, 0x12, 0xf4, 0x53, 0x1b, 0x3d, 0x08}};
static struct { word Count, Info, StartAll, StartThis, SwitchBsp, Enable, WhoAmI; } *mp;
static volatile word seen, order, released, on_ap;

static void show(const char *name, word status, word value) {
  print("> "), print(name), print(" "), print_hex(status & 0xff), print(" "), print_hex(value), print("\n");
}

static word who(void) {
  word number;
  METHOD(mp, WhoAmI, &number);
  return number;
}

static void mark(word shift) { __sync_fetch_and_or(&seen, 1 << (who() + shift)); }
static void append(word unused) { order = order << 4 | who(); }
static void count_on_ap(word unused) { on_ap = METHOD(mp, Count, &unused, &unused); }
static void wait_on(word number) {
  while (who() == number && !released) __asm__ volatile("pause");
}

static word run(const char16 *options) {
  word status, all, enabled, event, index, *failed;
  uint32_t info[12];
  uint8_t finished;
  CALL(bs->LocateProtocol, &MP_SERVICES, 0, &mp);
  status = METHOD(mp, Count, &all, &enabled), show("count", status, all << 4 | enabled);
  status = METHOD(mp, Info, 0, info), show("bootstrap", status, info[2]);
  status = METHOD(mp, Info, 3, info), show("info", status, info[0] << 12 | info[2] << 8 | info[3] << 4 | info[4]);
  show("no such CPU", METHOD(mp, Info, 4, info), 0);
  status = METHOD(mp, StartAll, mark, 0, 0, 0, 4, &failed), show("all", status, seen | failed != 0);
  status = METHOD(mp, StartAll, append, 1, 0, 0, 0, 0), show("one by one", status, order);
  seen = 0, status = METHOD(mp, StartThis, mark, 2, 0, 0, 0, 0), show("this", status, seen);
  show("the bootstrap processor", METHOD(mp, StartThis, mark, 0, 0, 0, 0, 0), 0);
  METHOD(mp, StartThis, count_on_ap, 1, 0, 0, 0, 0), show("called on an AP", on_ap, 0);

  CALL(bs->CreateEvent, 0, 0, 0, 0, &event);
  show("started", METHOD(mp, StartThis, wait_on, 1, event, 0, 1, &finished), 0);
  show("busy", METHOD(mp, StartAll, mark, 0, 0, 0, 0, 0), finished);
  released = 1;
  status = CALL(bs->WaitForEvent, 1, &event, &index), show("finished", status, finished);

  released = 0, status = METHOD(mp, StartAll, wait_on, 0, 0, 300000, 2, &failed), show("timeout", status, failed[0]);
  METHOD(mp, Enable, 3, 0, 0);
  seen = 0, status = METHOD(mp, StartAll, mark, 0, 0, 0, 0, 0), show("without 3", status, seen);
  CALL(rt->ResetSystem, 2, 0, 0, 0);
}
