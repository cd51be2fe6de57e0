static const guid PCI_IO = {0x4cf5b200, 0x68b8, 0x4ca5, {0x9e, 0xec, 0xb2, 0x3e, 0x3f, 0x50, 0x02, 0x9a}};
enum { BYTES, WORDS, DWORDS, QWORDS, FILL_DWORDS = 10 };

typedef struct {
  word PollMem, PollIo, ReadMem, WriteMem, ReadIo, WriteIo, ReadPci, WritePci, CopyMem, Map, Unmap, AllocateBuffer,
      FreeBuffer, Flush, GetLocation, Attributes, GetBarAttributes, SetBarAttributes;
} pci_io;

/* The Bochs display has its frame buffer behind BAR 0, and its own registers from 0x500 in BAR 2. */
static void check_display(pci_io *display) {
  uint32_t colour = 0x123456, seen[4] = {0};
  uint16_t id;
  uint64_t result;
  uint8_t *resources;
  word segment, bus, slot, function, buffer, size = 4096, mapping;
  OK(display->GetLocation, display, &segment, &bus, &slot, &function);
  TRUE(segment == 0 && bus == 0 && slot > 0 && function == 0);
  OK(display->ReadMem, display, WORDS, 2, WIDE(0x500), 1, &id);
  EQUAL(id & 0xfff0, 0xb0c0);
  OK(display->WriteMem, display, FILL_DWORDS, 0, WIDE(0xf00000), 2, &colour);
  OK(display->CopyMem, display, DWORDS, 0, WIDE(0xf00008), 0, WIDE(0xf00000), 1);
  OK(display->ReadMem, display, DWORDS, 0, WIDE(0xf00000), 4, seen);
  TRUE(seen[0] == colour && seen[2] == colour && seen[3] == 0);
  GIVES(UNSUPPORTED, display->ReadMem, display, DWORDS, 0, WIDE(0x1000000), 1, seen);
  GIVES(UNSUPPORTED, display->ReadIo, display, DWORDS, 0, WIDE(0), 1, seen);
  OK(display->GetBarAttributes, display, 0, 0, &resources);
  TRUE(resources[0] == 0x8a && resources[3] == 0 && *(uint32_t *)(resources + 38) == 0x1000000 && resources[46] == 0x79);
  OK(display->Attributes, display, 0, WIDE(0), &result);
  TRUE(result & 0x200);
  OK(display->AllocateBuffer, display, ANY_PAGES, 4, 1, &buffer, WIDE(0));
  OK(display->Map, display, 2, buffer, &size, &result, &mapping);
  EQUAL(result, buffer);
  OK(display->Unmap, display, mapping);
  OK(display->FreeBuffer, display, 1, buffer);
}

/* The firmware has no PCI I/O protocol when it starts a program directly on the default board, `minimal`. */
static void check_pci(void) {
  word count, *handles;
  if (CALL(bs->LocateHandleBuffer, 2, &PCI_IO, 0, &count, &handles) != SUCCESS) return;
  for (word index = 0; index < count; index++) {
    pci_io *device;
    uint32_t id = 0;
    CALL(bs->HandleProtocol, handles[index], &PCI_IO, &device);
    METHOD(device, ReadPci, WORDS, 0, 2, &id);
    if (id == 0x11111234) check_display(device), print("found the display\n");
  }
}
