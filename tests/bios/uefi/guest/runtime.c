enum { NON_VOLATILE = 1, BOOT_ACCESS = 2, RUNTIME_ACCESS = 4, ALL = 7, APPEND = 0x40 };
#define WRITE_PROTECTED ERROR(8)

static void check_tables(void) {
  word count = st->table_count;
  OK(bs->InstallConfigurationTable, &OURS, 0x100);
  OK(bs->InstallConfigurationTable, &OURS, 0x200);
  EQUAL(st->table_count, count + 1);
  EQUAL(st->tables[count].table, 0x200);
  TRUE(is_sealed(&st->head) && is_sealed(&bs->head) && is_sealed(&rt->head));
  OK(bs->InstallConfigurationTable, &OURS, 0);
  GIVES(NOT_FOUND, bs->InstallConfigurationTable, &OURS, 0);
}

static word count_our_variables(void) {
  static char16 name[128];
  guid vendor;
  word count = 0, size;
  for (name[0] = 0; size = sizeof name, CALL(rt->GetNextVariableName, &size, name, &vendor) == SUCCESS;) {
    count += vendor.a == OURS.a;
  }
  return count;
}

static void check_variables(void) {
  char data[8];
  word size = 1;
  uint32_t attributes;
  static const guid GLOBAL = {0x8be4df61, 0x93ca, 0x11d2, {0xaa, 0x0d, 0x00, 0xe0, 0x98, 0x03, 0x2b, 0x8c}};
  /*
   * Firmware without Secure Boot may lack the variables SecureBoot and SetupMode. If it has the first, it must have
   * both.
   */
  if (CALL(rt->GetVariable, L"SecureBoot", &GLOBAL, 0, &size, data) == SUCCESS) {
    OK(rt->GetVariable, L"SetupMode", &GLOBAL, &attributes, &size, data);
    TRUE(size == 1 && data[0] == 1 && attributes == (BOOT_ACCESS | RUNTIME_ACCESS));
  }
  GIVES(NOT_FOUND, rt->GetVariable, L"Kept", &OURS, 0, &size, data);
  GIVES(NOT_FOUND, rt->SetVariable, L"Kept", &OURS, ALL, 0, 0);
  GIVES(INVALID_PARAMETER, rt->SetVariable, L"", &OURS, ALL, 1, "a");
  GIVES(INVALID_PARAMETER, rt->SetVariable, L"Kept", &OURS, RUNTIME_ACCESS, 1, "a");
  OK(rt->SetVariable, L"Kept", &OURS, ALL, 2, "ab");
  GIVES(INVALID_PARAMETER, rt->SetVariable, L"Kept", &OURS, BOOT_ACCESS, 1, "a");
  OK(rt->SetVariable, L"Kept", &OURS, ALL | APPEND, 1, "c");
  OK(rt->SetVariable, L"Kept", &OURS, ALL | APPEND, 0, 0);
  GIVES(BUFFER_TOO_SMALL, rt->GetVariable, L"Kept", &OURS, 0, &size, data);
  OK(rt->GetVariable, L"Kept", &OURS, &attributes, &size, data);
  TRUE(size == 3 && data[2] == 'c' && attributes == ALL);
  OK(rt->SetVariable, L"Hidden", &OURS, BOOT_ACCESS, 1, "h");
  OK(rt->SetVariable, L"Volatile", &OURS, BOOT_ACCESS | RUNTIME_ACCESS, 1, "v");
  EQUAL(count_our_variables(), 3);
  uint64_t total, remaining, largest;
  OK(rt->QueryVariableInfo, ALL, &total, &remaining, &largest);
  TRUE(remaining < total && largest > 0);
}

static void check_time(void) {
  struct { uint16_t year; uint8_t month, day, hour, minute, second; uint32_t nanosecond; int16_t zone; uint8_t daylight; }
      time = {2031, 2, 29, 12, 34, 0, 0, 60};
  GIVES(INVALID_PARAMETER, rt->SetTime, &time);
  time.year = 2032;
  OK(rt->SetTime, &time);
  CALL(bs->SetMem, &time, sizeof time, 0);
  OK(rt->GetTime, &time, 0);
  TRUE(time.year == 2032 && time.day == 29 && time.hour == 12 && time.minute == 34 && time.zone == 60);
}

static void convert(word event, word *pointer) { OK(rt->ConvertPointer, 0, pointer); }

/* On x64, maps the low addresses a second time in the upper half. Returns the offset of that mapping, or 0 on IA-32. */
static word mirror_memory(void) {
#ifdef __x86_64__
  word *top, cr0;
  __asm__ volatile("mov %%cr3, %0; mov %%cr0, %1; btr $16, %1; mov %1, %%cr0" : "=r"(top), "=r"(cr0) : : "memory");
  top[256] = top[0];
  return 0xffff800000000000;
#else
  return 0;
#endif
}

static void check_exit(void) {
  word event, converted = rt, size = 1;
  uint64_t page;
  char data[8];
  word *in_driver;
  OK(bs->LocateProtocol, &RUNTIME_POINTER, 0, &in_driver);
  word before = *in_driver;
  OK(bs->CreateEvent, 0x201, TPL_NOTIFY, note, 6, &event);
  OK(bs->CreateEvent, 0x60000202, TPL_NOTIFY, convert, &converted, &event);
  read_map();
  OK(bs->AllocatePages, ANY_PAGES, LOADER_DATA, 1, &page);
  GIVES(INVALID_PARAMETER, bs->ExitBootServices, image, map.key);
  EQUAL(take_history(), 0);
  read_map();
  OK(bs->ExitBootServices, image, map.key);
  EQUAL(take_history(), 6);
  TRUE(!st->boot && !st->output && !st->input);

  word offset = mirror_memory();
  EACH_RANGE(range) range->virtual_start = range->start + offset;
  GIVES(INVALID_PARAMETER, rt->SetVirtualAddressMap, map.size, map.stride, 2, map.bytes);
  word get_time = rt->GetTime;
  OK(rt->SetVirtualAddressMap, map.size, map.stride, map.version, map.bytes);
  EQUAL(converted, (word)rt + offset);
  EQUAL(*in_driver, before + offset);
  EQUAL(st->runtime, converted);
  rt = st->runtime;
  EQUAL(rt->GetTime, get_time + offset);

  GIVES(NOT_FOUND, rt->GetVariable, L"Hidden", &OURS, 0, &size, data);
  OK(rt->GetVariable, (word)L"Volatile" + offset, &OURS, 0, &size, data + offset);
  EQUAL(data[0], 'v');
  GIVES(WRITE_PROTECTED, rt->SetVariable, L"Volatile", &OURS, BOOT_ACCESS | RUNTIME_ACCESS, 1, "w");
  GIVES(INVALID_PARAMETER, rt->SetVariable, L"Late", &OURS, BOOT_ACCESS | RUNTIME_ACCESS, 1, "w");
  OK(rt->SetVariable, L"Kept", &OURS, 0, 0, 0);
  EQUAL(count_our_variables(), 1);
}
