/* Checks the UEFI services against the specification. The same program runs on OVMF, to confirm the expected values. */
#include "efi.h"

static word checks, failures;

static void compare(const char *what, word got, word expected) {
  checks++;
  if (got == expected) return;
  failures++;
  print("FAILED "), print(what), print(": got "), print_hex(got), print(", expected "), print_hex(expected), print("\n");
}
#define EQUAL(got, expected) compare(#got, got, expected)
#define TRUE(condition) compare(#condition, !!(condition), 1)
#define GIVES(status, function, ...) compare(#function "(" #__VA_ARGS__ ")", CALL(function, __VA_ARGS__), status)
#define OK(function, ...) GIVES(SUCCESS, function, __VA_ARGS__)

/*
 * Each function that the firmware calls appends a digit here, so a check can see which functions ran and in what order.
 */
static volatile word history;
static word take_history(void) {
  word seen = history;
  history = 0;
  return seen;
}
static void note(word event, word digit) { history = history << 4 | digit; }

static const guid OTHER = {0x12345678, 1, 2, {4}};
static const guid DEVICE_PATH = {0x09576e91, 0x6d3f, 0x11d2, {0x8e, 0x39, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};

static int is_sealed(header *table) {
  uint32_t stated = table->crc, computed;
  table->crc = 0;
  CALL(bs->CalculateCrc32, table, table->size, &computed);
  table->crc = stated;
  return stated == computed;
}

#include "memory.c"
#include "events.c"
#include "handles.c"
#include "images.c"
#include "files.c"
#include "graphics.c"
#include "pci.c"
#include "runtime.c"

static word run(const char16 *options) {
  if (loaded(image)->options_size == CHILD_OPTIONS_SIZE) return run_as_child(options);
  check_memory();
  check_events();
  check_timers();
  check_handles();
  check_drivers();
  check_device_paths();
  check_files();
  check_blocks();
  check_images();
  check_graphics();
  check_pci();
  check_tables();
  check_variables();
  check_time();
  check_exit();
  print("checks: "), print_hex(checks), print(", failures: "), print_hex(failures), print("\n");
  return CALL(rt->ResetSystem, 2, SUCCESS, 0, 0);
}
