/*
 * Small programs, chosen by the command line, that test what is specific to our firmware: its console and its limits.
 */
#include "efi.h"

static void say(const char16 *text) { METHOD(st->output, OutputString, text); }

static void signal_again(word event, word context) {
  CALL(bs->RestoreTPL, TPL_APPLICATION);
  CALL(bs->SignalEvent, event);
}

static word on_hot_key(uint16_t *key) {
  print("hot ");
  return SUCCESS;
}

static word echo_keys(void) {
  static const guid INPUT_EX = {0xdd9e7534, 0x7762, 0x4698, {0x8c, 0x14, 0xf5, 0x85, 0x17, 0xa6, 0x25, 0xaa}};
  text_input_ex *extended;
  uint16_t key[6] = {0, 'h'};
  word index;
  CALL(bs->HandleProtocol, st->input_handle, &INPUT_EX, &extended);
  METHOD(extended, RegisterKeyNotify, key, on_hot_key, &index);
  print("keys: ");
  while (key[1] != 'q') {
    CALL(bs->WaitForEvent, 1, &st->input->WaitForKey, &index);
    METHOD(st->input, ReadKeyStroke, key);
    print_hex(key[0]), print("/"), print_hex(key[1]), print(" ");
  }
  return SUCCESS;
}

static word draw(void) {
  METHOD(st->output, SetAttribute, 0x1e);
  METHOD(st->output, SetCursorPosition, 4, 2);
  say(L"żółć 😀\r\n");
  METHOD(st->output, SetAttribute, 0x07);
  return SUCCESS;
}

static word break_rules(void) {
  word block, flag;
  uint64_t page;
  CALL(bs->AllocatePool, LOADER_DATA, 8, &block);
  CALL(bs->FreePool, block), CALL(bs->FreePool, block);
  CALL(bs->AllocatePages, ANY_PAGES, LOADER_DATA, 1, &page);
  CALL(bs->FreePages, WIDE(page), 1), CALL(bs->FreePages, WIDE(page), 1);
  say((char16 *)0xd0000000);
  CALL(rt->GetWakeupTime, &flag, &flag, map.bytes);
  read_map();
  CALL(bs->ExitBootServices, image, map.key);
  CALL(bs->Stall, 1);
  return CALL(rt->ResetSystem, 2, SUCCESS, 0, 0);
}

/* Each boot appends a byte to a non-volatile variable and to a volatile one. The third boot prints their sizes. */
static word count_boots(void) {
  word kept = 0, lost = 0;
  CALL(rt->SetVariable, L"Kept", &OURS, 0x47, 1, "k"), CALL(rt->SetVariable, L"Lost", &OURS, 0x46, 1, "l");
  CALL(rt->GetVariable, L"Kept", &OURS, 0, &kept, 0), CALL(rt->GetVariable, L"Lost", &OURS, 0, &lost, 0);
  if (kept < 3) CALL(rt->ResetSystem, 0, SUCCESS, 0, 0);
  print("kept "), print_hex(kept), print(", lost "), print_hex(lost);
  return SUCCESS;
}

typedef struct { uint64_t revision; word functions[10]; } interface;

static interface *open_volume(void) {
  static const guid FILE_SYSTEM = {0x964e5b22, 0x6459, 0x11d2, {0x8e, 0x39, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
  interface *volume, *root;
  CALL(bs->HandleProtocol, loaded(image)->device, &FILE_SYSTEM, &volume);
  CALL(volume->functions[0], volume, &root);
  return root;
}

/*
 * Calls random UEFI services and file functions. The arguments are drawn from values that are likely to be meaningful.
 */
static word call_at_random(void) {
  static word scratch[16384];
  interface *root = open_volume();
  // These functions are never called, because by design they would end the run, wait, execute the scratch data or
  // overwrite this program.
  word left_out[] = {bs->Exit, bs->ExitBootServices, bs->Stall, bs->WaitForEvent, bs->SetWatchdogTimer, bs->CopyMem,
                     bs->SetMem, bs->RaiseTPL, bs->RestoreTPL, bs->CalculateCrc32, rt->ResetSystem, root->functions[1],
                     root->functions[2]};
  CALL(bs->RaiseTPL, TPL_HIGH);
  CALL(bs->CopyMem, scratch + 64, L"name", 10);
  uint32_t seed = 1;
  for (word round = 0; round < 20000; round++) {
    word choices[] = {0, 1, 2, 3, 8, 0x200, -1, 0x7fffffff, image, scratch, scratch + 2, scratch + 64};
    word call[11];
    for (word index = 0; index < 11; index++) {
      seed = seed * 1664525 + 1013904223;
      call[index] = index == 0 ? (seed >> 16) % 68 : choices[(seed >> 16) % 12];
    }
    if (call[0] >= 58) call[0] = root->functions[call[0] - 58], call[1] = root;
    else call[0] = call[0] < 44 ? (&bs->RaiseTPL)[call[0]] : (&rt->GetTime)[call[0] - 44];
    word allowed = 1;
    for (word index = 0; index < sizeof left_out / sizeof(word); index++) allowed &= call[0] != left_out[index];
    if (allowed) invoke(call);
  }
  print("survived");
  return CALL(rt->ResetSystem, 2, SUCCESS, 0, 0);
}

/* Fills and copies 100 MiB in single calls, with overlaps in both directions, and prints the CRC of the result. */
static word move_much(void) {
  const word size = 100 << 20;
  uint8_t *block;
  uint32_t crc;
  CALL(bs->AllocatePool, LOADER_DATA, size, &block);
  CALL(bs->SetMem, block, size, 0x5a);
  for (word at = 0; at < size; at += 1 << 20) block[at] = at >> 20;
  CALL(bs->CopyMem, block + 3, block, size - 3);
  CALL(bs->CopyMem, block, block + 5, size - 5);
  CALL(bs->CalculateCrc32, block, size, &crc);
  print_hex(crc);
  return SUCCESS;
}

/* Makes a file 40 MB long by writing past its end, and empties the file again. Then tries a write too large to fit. */
static word resize_file(void) {
  enum { OPEN, WRITE = 4, SET_POSITION = 6, GET_INFO, SET_INFO };
  static const guid FILE_INFO = {0x09576e92, 0x6d3f, 0x11d2, {0x8e, 0x39, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
  static uint64_t info[32];
  interface *root = open_volume(), *file;
  word size = 1;
  CALL(root->functions[OPEN], root, &file, L"name", WIDE(3), WIDE(0));
  CALL(file->functions[SET_POSITION], file, WIDE(40000000));
  CALL(file->functions[WRITE], file, &size, info);
  size = sizeof info;
  CALL(file->functions[GET_INFO], file, &FILE_INFO, &size, info);
  info[1] = 0;
  CALL(file->functions[SET_INFO], file, &FILE_INFO, size, info);
  size = 1 << 30;
  return CALL(file->functions[WRITE], file, &size, info);
}

static word run(const char16 *options) {
  word event;
  if (same(options, L"keys")) return echo_keys();
  if (same(options, L"draw")) return draw();
  if (same(options, L"rules")) return break_rules();
  if (same(options, L"boots")) return count_boots();
  if (same(options, L"random")) return call_at_random();
  if (same(options, L"much")) return move_much();
  if (same(options, L"resize")) return resize_file();
  if (same(options, L"fail")) return CALL(bs->Exit, image, NOT_FOUND, 22, L"no\033[2Jluck");
  if (same(options, L"one")) return 1;
  if (same(options, L"abort")) return CALL(rt->ResetSystem, 2, NOT_FOUND, 0, 0);
  if (same(options, L"fault")) __builtin_trap();
  if (same(options, L"insist")) for (;;) read_map(), CALL(bs->ExitBootServices, image, map.key);
  if (same(options, L"recurse")) {
    CALL(bs->CreateEvent, NOTIFY_SIGNAL, TPL_CALLBACK, signal_again, 0, &event);
    return CALL(bs->SignalEvent, event);
  }
  say(options);
  return SUCCESS;
}
