static const guid GRAPHICS = {0x9042a9de, 0x23dc, 0x4a38, {0x96, 0xfb, 0x7a, 0xde, 0xd0, 0x80, 0x51, 0x6a}};
enum { FILL, VIDEO_TO_BUFFER, BUFFER_TO_VIDEO, VIDEO_TO_VIDEO };

static void check_graphics(void) {
  struct { word QueryMode, SetMode, Blt; } *screen;
  uint32_t colour = 0x112233, square[2][2] = {{1, 2}, {3, 4}}, seen[3][4] = {0}, *mode;
  word size;
  OK(bs->LocateProtocol, &GRAPHICS, 0, &screen);
  OK(screen->QueryMode, screen, 0, &size, &mode);
  EQUAL(size, 36);
  OK(screen->Blt, screen, &colour, FILL, 0, 0, 10, 10, 3, 3, 0);
  OK(screen->Blt, screen, square, BUFFER_TO_VIDEO, 1, 0, 11, 11, 1, 2, sizeof square[0]);
  // Copy upwards, because OVMF is off by one row when it copies downwards.
  OK(screen->Blt, screen, 0, VIDEO_TO_VIDEO, 11, 11, 10, 10, 1, 2, 0);
  OK(screen->Blt, screen, seen, VIDEO_TO_BUFFER, 10, 10, 1, 0, 3, 3, sizeof seen[0]);
  TRUE(seen[0][0] == 0 && seen[0][1] == 2 && seen[1][1] == 4 && seen[1][2] == 2 && seen[2][2] == 4);
  EQUAL(seen[2][3], colour);
  GIVES(INVALID_PARAMETER, screen->Blt, screen, &colour, FILL, 0, 0, 100000, 0, 1, 1, 0);
}
