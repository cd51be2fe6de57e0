typedef struct { uint64_t revision; word Open, Close, Delete, Read, Write, GetPosition, SetPosition, GetInfo, SetInfo, Flush; } file;
typedef struct { uint64_t size, file_size, physical_size, times[6], attributes; char16 name[64]; } file_info;

static const guid FILE_SYSTEM = {0x964e5b22, 0x6459, 0x11d2, {0x8e, 0x39, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
static const guid FILE_INFO = {0x09576e92, 0x6d3f, 0x11d2, {0x8e, 0x39, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
static const guid BLOCK_IO = {0x964e5b21, 0x6459, 0x11d2, {0x8e, 0x39, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};
static const guid DISK_IO = {0xce345171, 0xba0b, 0x11d2, {0x8e, 0x4f, 0x00, 0xa0, 0xc9, 0x69, 0x72, 0x3b}};

#define READ 1ull
#define CREATE (1ull << 63 | 3)
#define DIRECTORY 0x10
#define OPENS(status, from, result, name, mode, attributes) \
  GIVES(status, from->Open, from, &result, name, WIDE(mode), WIDE(attributes))

static file_info info;

static word describe(file *it) {
  word size = sizeof info;
  return METHOD(it, GetInfo, &FILE_INFO, &size, &info);
}

static word next_entry(file *folder) {
  word size = sizeof info;
  return METHOD(folder, Read, &size, &info) == SUCCESS && size;
}

static void check_files(void) {
  struct { uint64_t revision; word OpenVolume; } *volume;
  file *root, *it, *folder, *other;
  word size = 0;
  uint64_t position;
  char text[16] = "";
  OK(bs->HandleProtocol, loaded(image)->device, &FILE_SYSTEM, &volume);
  OK(volume->OpenVolume, volume, &root);

  OPENS(SUCCESS, root, it, sizeof(word) == 8 ? L"efi\\Boot\\..\\boot\\.\\bootX64.efi" : L"\\efi\\Boot\\bootIA32.efi", READ, 0);
  GIVES(BUFFER_TOO_SMALL, it->GetInfo, it, &FILE_INFO, &size, 0);
  EQUAL(describe(it), SUCCESS);
  EQUAL(size, info.size);
  program_size = info.file_size + 100;
  OK(bs->AllocatePool, LOADER_DATA, program_size, &program);
  OK(it->Read, it, &program_size, program);
  EQUAL(program_size, info.file_size);
  GIVES(ACCESS_DENIED, it->Write, it, &size, program);
  OK(it->Close, it);
  OPENS(NOT_FOUND, root, it, L"missing", READ, 0);
  TRUE(METHOD(root, Open, &it, L"..\\EFI", WIDE(READ), WIDE(0)) != SUCCESS);
  OPENS(NOT_FOUND, root, it, L"missing\\file", CREATE, 0);
  OPENS(INVALID_PARAMETER, root, it, L"EFI", 2, 0);

  OPENS(SUCCESS, root, folder, L"New folder", CREATE, DIRECTORY);
  OPENS(SUCCESS, folder, it, L"Notes.txt", CREATE, 0);
  size = 5;
  OK(it->Write, it, &size, "hello");
  OK(it->SetPosition, it, WIDE(7));
  size = 1;
  OK(it->Write, it, &size, "!");
  OK(it->SetPosition, it, WIDE(-1ull));
  OK(it->GetPosition, it, &position);
  EQUAL(position, 8);
  OK(it->Flush, it);
  OPENS(SUCCESS, root, other, L"\\NEW FOLDER\\notes.TXT", READ, 0);
  size = sizeof text;
  OK(other->Read, other, &size, text);
  TRUE(size == 8 && text[4] == 'o' && text[6] == 0 && text[7] == '!');
  OK(other->SetPosition, other, WIDE(9));
  GIVES(DEVICE_ERROR, other->Read, other, &size, text);
  OK(other->Close, other);

  describe(it);
  info.file_size = 2, info.name[0] = 'V';
  OK(it->SetInfo, it, &FILE_INFO, info.size, &info);
  TRUE(next_entry(folder) && same(info.name, L"."));
  TRUE(next_entry(folder) && same(info.name, L"..") && info.attributes & DIRECTORY);
  TRUE(next_entry(folder) && same(info.name, L"Votes.txt") && info.file_size == 2);
  TRUE(!next_entry(folder));
  GIVES(UNSUPPORTED, folder->SetPosition, folder, WIDE(1));
  OK(it->Delete, it);
  OK(folder->Delete, folder);
  OPENS(NOT_FOUND, root, it, L"New folder", READ, 0);
}

static void check_blocks(void) {
  struct { uint64_t revision; struct { uint32_t id, flags[2], block_size; } *media; word Reset, Read, Write; } *blocks;
  struct { uint64_t revision; word Read, Write; } *disk;
  static uint8_t sector[512] __attribute__((aligned(512)));
  OK(bs->HandleProtocol, loaded(image)->device, &BLOCK_IO, &blocks);
  OK(bs->HandleProtocol, loaded(image)->device, &DISK_IO, &disk);
  uint32_t id = blocks->media->id;
  EQUAL(blocks->media->block_size, 512);
  OK(blocks->Read, blocks, id, WIDE(0), 512, sector);
  TRUE(sector[82] == 'F' && sector[511] == 0xaa);
  GIVES(BAD_BUFFER_SIZE, blocks->Read, blocks, id, WIDE(0), 100, sector);
  GIVES(MEDIA_CHANGED, blocks->Read, blocks, id + 1, WIDE(0), 512, sector);
  GIVES(INVALID_PARAMETER, blocks->Read, blocks, id, WIDE(1ull << 32), 512, sector);
  OK(disk->Write, disk, id, WIDE(21 * 512 - 1), 2, "ab");
  OK(blocks->Read, blocks, id, WIDE(21), 512, sector);
  TRUE(sector[0] == 'b' && sector[1] == 0);
}
