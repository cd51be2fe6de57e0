/*
 * When started as the default boot program, this program adds two boot options and resets the machine. When started
 * through one of those options, it prints that option's text.
 */
#include "efi.h"

static const guid GLOBAL = {0x8be4df61, 0x93ca, 0x11d2, {0xaa, 0x0d, 0x00, 0xe0, 0x98, 0x03, 0x2b, 0x8c}};

/* A boot option. Its device path has the short form that names only a file, \A.EFI. */
static struct __attribute__((packed)) {
  uint32_t attributes;
  uint16_t path_length;
  char16 description[2];
  uint16_t file[2];
  char16 name[7];
  uint16_t end[2];
  char16 text[2];
} option = {1, 22, L"x", {0x0404, 18}, L"\\A.EFI", {0xff7f, 4}, L"?"};

static void add_option(const char16 *name, char16 text) {
  option.text[0] = text;
  CALL(rt->SetVariable, name, &GLOBAL, 7, sizeof option, &option);
}

static word run(const char16 *options) {
  uint16_t current = 0xffff;
  word size = sizeof current;
  CALL(rt->GetVariable, L"BootCurrent", &GLOBAL, 0, &size, &current);
  print((char[]){options[0] ? options[0] : '-', 0}), print_hex(current), print(" ");
  if (options[0] == 'n') return NOT_FOUND;
  if (options[0] == 'o') return ABORTED;
  if (CALL(rt->GetVariable, L"Boot000A", &GLOBAL, 0, &size, &current) != NOT_FOUND) return LOAD_ERROR;
  add_option(L"Boot000A", 'o');
  add_option(L"Boot000B", 'n');
  CALL(rt->SetVariable, L"BootOrder", &GLOBAL, 7, 6, (uint16_t[]){0x77, 0xa, 0});
  CALL(rt->SetVariable, L"BootNext", &GLOBAL, 7, 2, (uint16_t[]){0xb});
  return CALL(rt->ResetSystem, 0, SUCCESS, 0, 0);
}
