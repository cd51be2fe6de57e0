enum { ALL_HANDLES, BY_REGISTRATION, BY_PROTOCOL };
enum { GET = 2, TEST = 4, BY_CHILD = 8, BY_DRIVER = 0x10, EXCLUSIVE = 0x20 };

static void check_handles(void) {
  word event, registration, handle = 0, found, size = 0, count;
  OK(bs->CreateEvent, NOTIFY_SIGNAL, TPL_CALLBACK, note, 5, &event);
  OK(bs->RegisterProtocolNotify, &OURS, event, &registration);
  GIVES(NOT_FOUND, bs->LocateProtocol, &OURS, 0, &found);
  OK(bs->InstallProtocolInterface, &handle, &OURS, 0, 0x100);
  EQUAL(take_history(), 5);
  GIVES(INVALID_PARAMETER, bs->InstallProtocolInterface, &handle, &OURS, 0, 0x200);
  OK(bs->LocateProtocol, &OURS, registration, &found);
  EQUAL(found, 0x100);
  GIVES(NOT_FOUND, bs->LocateProtocol, &OURS, registration, &found);
  GIVES(NOT_FOUND, bs->ReinstallProtocolInterface, handle, &OURS, 0x300, 0x200);
  OK(bs->ReinstallProtocolInterface, handle, &OURS, 0x100, 0x200);
  EQUAL(take_history(), 5);
  OK(bs->CloseEvent, event);

  GIVES(BUFFER_TOO_SMALL, bs->LocateHandle, BY_PROTOCOL, &OURS, 0, &size, 0);
  EQUAL(size, sizeof(word));
  OK(bs->LocateHandle, BY_PROTOCOL, &OURS, 0, &size, &found);
  EQUAL(found, handle);
  GIVES(NOT_FOUND, bs->LocateHandleBuffer, BY_PROTOCOL, &OTHER, 0, &count, &found);
  GIVES(UNSUPPORTED, bs->HandleProtocol, handle, &OTHER, &found);
  OK(bs->OpenProtocol, handle, &OURS, 0, image, 0, TEST);
  OK(bs->OpenProtocol, handle, &OURS, &found, image, 0, GET);
  EQUAL(found, 0x200);
  OK(bs->CloseProtocol, handle, &OURS, image, 0);
  GIVES(NOT_FOUND, bs->CloseProtocol, handle, &OURS, image, 0);

  // The second interface is refused, so the first must not remain installed.
  GIVES(INVALID_PARAMETER, bs->InstallMultiple, &handle, &OTHER, 0x400, &OURS, 0x500, 0);
  GIVES(UNSUPPORTED, bs->HandleProtocol, handle, &OTHER, &found);
  OK(bs->InstallMultiple, &handle, &OTHER, 0x400, 0);
  guid **guids;
  OK(bs->ProtocolsPerHandle, handle, &guids, &count);
  EQUAL(count, 2);
  EQUAL(guids[0]->d[0] + guids[1]->d[0], 7);
  OK(bs->FreePool, guids);
  GIVES(INVALID_PARAMETER, bs->UninstallMultiple, handle, &OTHER, 0x400, &OURS, 0x999, 0);
  OK(bs->UninstallMultiple, handle, &OTHER, 0x400, &OURS, 0x200, 0);
  GIVES(INVALID_PARAMETER, bs->HandleProtocol, handle, &OURS, &found);
}

static const guid DRIVER_BINDING = {0x18a031ab, 0xb443, 0x4d1a, {0xa5, 0xc0, 0x0c, 0x09, 0x26, 0x1e, 0x9f, 0x71}};
static word child;

static word driver_supported(word self, word controller) {
  word interface, status = CALL(bs->OpenProtocol, controller, &OURS, &interface, image, controller, BY_DRIVER);
  return status ? status : CALL(bs->CloseProtocol, controller, &OURS, image, controller);
}

static word driver_start(word self, word controller) {
  word interface;
  note(0, 1);
  child = 0;
  CALL(bs->InstallProtocolInterface, &child, &OTHER, 0, 0);
  CALL(bs->OpenProtocol, controller, &OURS, &interface, image, child, BY_CHILD);
  return CALL(bs->OpenProtocol, controller, &OURS, &interface, image, controller, BY_DRIVER);
}

static word driver_stop(word self, word controller, word count, word *children) {
  note(0, count ? 2 : 3);
  word status = CALL(bs->CloseProtocol, controller, &OURS, image, count ? children[0] : controller);
  return count ? CALL(bs->UninstallProtocolInterface, children[0], &OTHER, 0) : status;
}

static void check_drivers(void) {
  word binding[] = {driver_supported, driver_start, driver_stop, 16, image, image};
  word controller = 0, found, count, *openings;
  OK(bs->InstallProtocolInterface, &controller, &OURS, 0, 0x100);
  GIVES(NOT_FOUND, bs->ConnectController, controller, 0, 0, 0);
  OK(bs->InstallProtocolInterface, &image, &DRIVER_BINDING, 0, binding);
  OK(bs->ConnectController, controller, 0, 0, 1);
  EQUAL(take_history(), 1);
  GIVES(ALREADY_STARTED, bs->OpenProtocol, controller, &OURS, &found, image, controller, BY_DRIVER);
  GIVES(ACCESS_DENIED, bs->OpenProtocol, controller, &OURS, &found, child, controller, BY_DRIVER);
  OK(bs->OpenProtocolInformation, controller, &OURS, &openings, &count);
  EQUAL(count, 2);
  EQUAL(openings[1], child);
  OK(bs->DisconnectController, controller, 0, 0);
  EQUAL(take_history(), 0x23);

  OK(bs->ConnectController, controller, 0, 0, 0);
  OK(bs->OpenProtocol, controller, &OURS, &found, st->output_handle, 0, EXCLUSIVE);
  EQUAL(take_history(), 0x123);
  GIVES(ACCESS_DENIED, bs->UninstallProtocolInterface, controller, &OURS, 0x100);
  OK(bs->CloseProtocol, controller, &OURS, st->output_handle, 0);
  OK(bs->ConnectController, controller, 0, 0, 0);
  OK(bs->UninstallProtocolInterface, controller, &OURS, 0x100);
  EQUAL(take_history(), 0x123);
  OK(bs->UninstallProtocolInterface, image, &DRIVER_BINDING, binding);
}

static const guid PATH_UTILITIES = {0x0379be4e, 0xd706, 0x437d, {0xb0, 0x37, 0xed, 0xb8, 0x2f, 0xb7, 0x72, 0xa4}};
static const guid PATH_TO_TEXT = {0x8b843e20, 0x8132, 0x4852, {0x90, 0xcc, 0x55, 0x1a, 0x4e, 0x4a, 0x7f, 0x1c}};
static struct { word Size, Duplicate, Append, AppendNode, AppendInstance, NextInstance, IsMulti, CreateNode; } *paths;

/* A device path that consists of a vendor node, a PCI node and the end node. */
static uint8_t vendor_path[] = {1, 4, 20, 0, 0x78, 0x56, 0x34, 0x12, 1, 0, 2, 0, 0xab, [20] = 1, 1, 6, 0, 2, 31, 0x7f, 0xff, 4, 0};

static void check_device_paths(void) {
  struct { word Node, Path; } *to_text;
  OK(bs->LocateProtocol, &PATH_UTILITIES, 0, &paths);
  OK(bs->LocateProtocol, &PATH_TO_TEXT, 0, &to_text);
  TRUE(same(CALL(to_text->Path, vendor_path), L"VenHw(12345678-0001-0002-AB00-000000000000)/Pci(0x1F,0x2)"));
  word node = CALL(paths->CreateNode, 9, 7, 6), longer = CALL(paths->AppendNode, vendor_path, node);
  TRUE(same(CALL(to_text->Node, node), L"Path(9,7,0000)"));
  GIVES(sizeof vendor_path + 6, paths->Size, longer);
  word both = CALL(paths->AppendInstance, vendor_path, longer), size;
  TRUE((uint8_t)CALL(paths->IsMulti, both));
  TRUE(CALL(paths->NextInstance, &both, &size) && size == sizeof vendor_path);
  TRUE(CALL(paths->NextInstance, &both, &size) && size == sizeof vendor_path + 6 && !both);

  word handle = 0, second = 0, found, rest = longer;
  OK(bs->InstallMultiple, &handle, &DEVICE_PATH, vendor_path, &OURS, 0, 0);
  GIVES(ALREADY_STARTED, bs->InstallMultiple, &second, &DEVICE_PATH, vendor_path, 0);
  GIVES(NOT_FOUND, bs->LocateDevicePath, &OTHER, &rest, &found);
  OK(bs->LocateDevicePath, &OURS, &rest, &found);
  EQUAL(found, handle);
  EQUAL(rest, longer + sizeof vendor_path - 4);
  OK(bs->UninstallMultiple, handle, &DEVICE_PATH, vendor_path, &OURS, 0, 0);
}
