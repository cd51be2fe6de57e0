static word type_at(uint64_t address) {
  read_map();
  EACH_RANGE(range) if (range->start <= address && address < range->start + (range->pages << 12)) return range->type;
  return -1;
}

static void check_memory(void) {
  uint64_t address, again;
  // Raise the TPL, or OVMF's own timer handlers would allocate memory between our calls.
  CALL(bs->RaiseTPL, TPL_NOTIFY);
  OK(bs->AllocatePages, ANY_PAGES, LOADER_DATA, 3, &address);
  EQUAL(type_at(address), LOADER_DATA);
  // Use a low address, where the firmware will not reuse a freed page for its own records.
  address = 0x7ffff;
  OK(bs->AllocatePages, MAX_ADDRESS, LOADER_DATA, 3, &address);
  TRUE(address <= 0x7d000);
  again = address;
  GIVES(NOT_FOUND, bs->AllocatePages, EXACT_ADDRESS, LOADER_DATA, 1, &again);
  OK(bs->FreePages, WIDE(address + 4096), 1);
  EQUAL(type_at(address + 4096), CONVENTIONAL);
  again = address + 4096;
  OK(bs->AllocatePages, EXACT_ADDRESS, LOADER_CODE, 1, &again);
  EQUAL(again, address + 4096);
  GIVES(INVALID_PARAMETER, bs->FreePages, WIDE(address + 1), 1);
  OK(bs->FreePages, WIDE(again), 1);
  OK(bs->FreePages, WIDE(address), 1);
  OK(bs->FreePages, WIDE(address + 8192), 1);

  address = 0xa0000;
  GIVES(NOT_FOUND, bs->AllocatePages, EXACT_ADDRESS, LOADER_DATA, 1, &address);
  GIVES(INVALID_PARAMETER, bs->AllocatePages, 3, LOADER_DATA, 1, &address);
  GIVES(INVALID_PARAMETER, bs->AllocatePages, ANY_PAGES, CONVENTIONAL, 1, &address);
  GIVES(INVALID_PARAMETER, bs->AllocatePages, ANY_PAGES, 0x6fffffff, 1, &address);
  GIVES(INVALID_PARAMETER, bs->AllocatePages, ANY_PAGES, LOADER_DATA, 1, 0);
  GIVES(OUT_OF_RESOURCES, bs->AllocatePages, ANY_PAGES, LOADER_DATA, 0xc0000, &address);

  word size = 48, stride = 0, key;
  uint32_t version = 0;
  map.bytes[0] = 0x55;
  GIVES(BUFFER_TOO_SMALL, bs->GetMemoryMap, &size, map.bytes, &key, &stride, &version);
  EQUAL(map.bytes[0], 0x55);
  EQUAL(stride, 48);
  EQUAL(version, 1);
  EQUAL(read_map(), SUCCESS);
  TRUE(size >= map.size);
  GIVES(INVALID_PARAMETER, bs->GetMemoryMap, &size, 0, &key, &stride, &version);

  uint8_t *block;
  size = map.size;
  for (word length = 1; length < 20000; length += 701) {
    CALL(bs->AllocatePool, LOADER_DATA, length, &block);
    TRUE((word)block % 8 == 0 && type_at((word)block + length - 1) == LOADER_DATA);
    OK(bs->FreePool, block);
  }
  read_map();
  EQUAL(map.size, size);
  CALL(bs->RestoreTPL, TPL_APPLICATION);

  char text[] = "123456789";
  uint32_t crc;
  OK(bs->CalculateCrc32, text, 9, &crc);
  EQUAL(crc, 0xcbf43926);
  CALL(bs->CopyMem, text + 1, text, 4);
  CALL(bs->SetMem, text + 5, 2, 'x');
  TRUE(text[1] == '1' && text[4] == '4' && text[6] == 'x' && text[7] == '8');
}
