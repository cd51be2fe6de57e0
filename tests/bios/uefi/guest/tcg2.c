/* Calls the TCG2 protocol with valid and invalid arguments, and prints each result. It runs on OVMF too. */
#include "efi.h"

typedef struct { word GetCapability, GetEventLog, HashLogExtendEvent, SubmitCommand, GetBanks, SetBanks, GetResult; } tcg2;
static const guid TCG2 = {0x607f766c, 0x7455, 0x42be, {0x93, 0x0b, 0xe4, 0xd7, 0x6d, 0xb2, 0x72, 0x0f}};

static tcg2 *tpm;
static uint8_t buffer[256];
static struct __attribute__((packed)) {
  uint32_t size, header_size;
  uint16_t version;
  uint32_t pcr, type;
  char data[4];
} event = {22, 14, 1, 12, 0xd, "note"};

static void show(const char *name, word value) { print(name), print("="), print_hex(value & 0xffff), print("\n"); }

static word extend(word flags, const void *data, word length) {
  return METHOD(tpm, HashLogExtendEvent, WIDE(flags), WIDE((word)data), WIDE(length), &event);
}

static word final_events(void) {
  for (word index = 0; index < st->table_count; index++) {
    if (st->tables[index].id.a == 0x1e2ed096) return ((uint64_t *)st->tables[index].table)[1];
  }
  return -1;
}

static word run(const char16 *options) {
  if (CALL(bs->LocateProtocol, &TCG2, 0, &tpm)) return NOT_FOUND;
  show("short capability", METHOD(tpm, GetCapability, buffer));
  show("size", buffer[0]);
  show("capability", METHOD(tpm, GetCapability, buffer));
  show("present", buffer[16]);

  uint64_t start, last;
  show("before the log is read", extend(0, "abc", 3));
  show("unknown format", METHOD(tpm, GetEventLog, 4, &start, &last, buffer));
  show("log", METHOD(tpm, GetEventLog, 2, &start, &last, buffer));
  show("truncated", buffer[0]);
  show("PCR of the last event", *(uint32_t *)(word)last);
  show("final events", final_events());
  show("logged", extend(0, "de", 2));
  show("not logged", extend(1, "f", 1));
  show("final events", final_events());

  show("no data", extend(0, 0, 0));
  show("no image", extend(0x10, buffer, sizeof buffer));
  event.pcr = 24;
  show("no PCR", extend(0, "a", 1));
  event.pcr = 13, event.size = 17;
  show("short event", extend(0, "a", 1));
  event.size = 22;
  show("long buffer", extend(0, (void *)0x400000, 0x280000));

  static uint8_t random[] = {0x80, 1, 0, 0, 0, 12, 0, 0, 1, 0x7b, 0, 8};
  show("command", METHOD(tpm, SubmitCommand, sizeof random, random, sizeof buffer, buffer));
  show("response size", buffer[5]);
  show("short response", METHOD(tpm, SubmitCommand, sizeof random, random, 12, buffer));
  show("no banks", METHOD(tpm, SetBanks, 0));
  /* This check comes last, because it causes an error after which OVMF stops using its TPM. */
  event.pcr = 17;
  show("dynamic PCR", extend(0, "a", 1));
  return SUCCESS;
}
