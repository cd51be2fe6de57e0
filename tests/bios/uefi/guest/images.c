/*
 * The program also runs as its own child. Load options of this size mark a run as the child, and say what it must do.
 */
#define CHILD_OPTIONS_SIZE 4

static const guid LOAD_FILE2 = {0x4006c0c1, 0xfcb3, 0x403e, {0x99, 0x6d, 0x4a, 0x6c, 0x87, 0x24, 0xe0, 0x6d}};
static const guid IMAGE_PATH = {0xbc62157e, 0x3e33, 0x4fec, {0x99, 0x20, 0x2d, 0x3b, 0x36, 0xd7, 0x50, 0xdf}};

/* This pointer is correct only if the loader has relocated the image that reads it. */
static word *volatile relocated = &checks;
/* The protocol through which a runtime driver publishes the address of its `relocated` variable. */
static const guid RUNTIME_POINTER = {0x12345678, 1, 2, {5}};
static uint8_t *program;
static word program_size;

static word agree_to_unload(word handle) { return SUCCESS; }

static word start_child(word handle, char16 *role, word *size, char16 **data) {
  loaded(handle)->options = role;
  loaded(handle)->options_size = CHILD_OPTIONS_SIZE;
  return CALL(bs->StartImage, handle, size, data);
}

static word run_as_child(const char16 *role) {
  word handle, path;
  char16 *data;
  switch (role[0]) {
  case 'r':
    return relocated == &checks && checks == 0 ? ERROR(0x77) : LOAD_ERROR;
  case 'n':
    CALL(bs->HandleProtocol, image, &IMAGE_PATH, &path);
    CALL(bs->LoadImage, 0, image, path, 0, 0, &handle);
    return start_child(handle, L"r", 0, 0) + 1;
  case 'x':
    CALL(bs->AllocatePool, LOADER_DATA, 8, &data);
    CALL(bs->CopyMem, data, L"bye", 8);
    __asm__ volatile("xor %%ebx, %%ebx; xor %%esi, %%esi; xor %%edi, %%edi" : : : "ebx", "esi", "edi");
    return CALL(bs->Exit, image, ABORTED, 8, data);
  case 'p':
    return CALL(bs->InstallProtocolInterface, &image, &RUNTIME_POINTER, 0, &relocated);
  case 'u':
    loaded(image)->unload = agree_to_unload;
  }
  return SUCCESS;
}

static word serve_program(word self, word path, word boot_policy, word *size, word buffer) {
  word offered = *size;
  *size = program_size;
  if (offered < program_size) return BUFFER_TOO_SMALL;
  CALL(bs->CopyMem, buffer, program, program_size);
  return SUCCESS;
}

static void check_images(void) {
  word handle, path, size;
  char16 *data;
  OK(bs->HandleProtocol, image, &IMAGE_PATH, &path);
  OK(bs->LoadImage, 0, image, path, 0, 0, &handle);
  EQUAL(loaded(handle)->parent, image);
  EQUAL(loaded(handle)->device, loaded(image)->device);
  EQUAL(type_at((word)loaded(handle)->base), LOADER_CODE);
  word base = loaded(handle)->base;
  EQUAL(start_child(handle, L"n", 0, 0), ERROR(0x78));
  EQUAL(loaded(handle), 0);
  TRUE(type_at(base) != LOADER_CODE);

  OK(bs->LoadImage, 0, image, 0, program, program_size, &handle);
  EQUAL(start_child(handle, L"x", &size, &data), ABORTED);
  TRUE(size == 8 && same(data, L"bye"));
  OK(bs->LoadImage, 0, image, 0, program, program_size, &handle);
  OK(bs->UnloadImage, handle);
  GIVES(INVALID_PARAMETER, bs->StartImage, handle, 0, 0);
  GIVES(INVALID_PARAMETER, bs->LoadImage, 0, 0, 0, program, program_size, &handle);
  GIVES(NOT_FOUND, bs->LoadImage, 0, image, vendor_path, 0, 0, &handle);

  word device = 0, load_file = serve_program;
  OK(bs->InstallMultiple, &device, &DEVICE_PATH, vendor_path, &LOAD_FILE2, &load_file, 0);
  OK(bs->LoadImage, 0, image, vendor_path, 0, 0, &handle);
  EQUAL(start_child(handle, L"r", 0, 0), ERROR(0x77));
  OK(bs->UninstallMultiple, device, &DEVICE_PATH, vendor_path, &LOAD_FILE2, &load_file, 0);

  // Change the PE subsystem to 11, a boot service driver, so that the image stays loaded after it returns.
  uint8_t *subsystem = program + *(uint32_t *)(program + 0x3c) + 92;
  *subsystem = 11;
  OK(bs->LoadImage, 0, image, 0, program, program_size, &handle);
  EQUAL(start_child(handle, L"s", 0, 0), SUCCESS);
  GIVES(INVALID_PARAMETER, bs->StartImage, handle, 0, 0);
  GIVES(UNSUPPORTED, bs->UnloadImage, handle);
  OK(bs->LoadImage, 0, image, 0, program, program_size, &handle);
  EQUAL(start_child(handle, L"u", 0, 0), SUCCESS);
  OK(bs->UnloadImage, handle);
  EQUAL(loaded(handle), 0);
  *subsystem = 12;
  OK(bs->LoadImage, 0, image, 0, program, program_size, &handle);
  EQUAL(start_child(handle, L"p", 0, 0), SUCCESS);
  EQUAL(type_at((word)loaded(handle)->base), RUNTIME_CODE);
  *subsystem = 3;
  GIVES(UNSUPPORTED, bs->LoadImage, 0, image, 0, program, program_size, &handle);
}
