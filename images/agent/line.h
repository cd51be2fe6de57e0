/*
 * The agent's two channels: a serial line for messages to and from the host, and a buffer (`window`) into which the
 * host writes the task, one piece at a time. host/frontends/run/agent/protocol.ts has the formats.
 */

enum { WANT_TASK = 'T', WANT_INPUT = 'I', OUTPUT = 'O', ERRORS = 'E', EXITED = 'X', FAILED = 'F' };
enum { TASK_PIECE = 'T', INPUT = 'I', TERMINAL_SIZE = 'S' };
enum { STEP_BOOT = -1, STEP_TRANSFER = -2 };
enum { PAGE_SIZE = 4096, WINDOW_PAGES = 256, WINDOW_TRIES = 16, FRAME_HEADER = 3, MAX_FRAME = 4096 };
enum { STAMP_0 = 0x6f72657a, STAMP_1 = 0x65676170 };

struct __attribute__((packed)) host_message {
  u8 type;
  u32 value;
};

static int line;
static u8 frame[FRAME_HEADER + MAX_FRAME];
/* The number of the task's current step, which `check` reports to the host on failure. */
static int step = STEP_BOOT;

static void copy(void *to, const void *from, unsigned long size) {
  __asm__ volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(size) : : "memory");
}

static long write_all(int fd, const void *bytes, long size) {
  for (long done = 0; done < size;) {
    long count = sys(write, fd, (const u8 *)bytes + done, size - done);
    if (count < 0 && count != -EINTR) return count;
    if (count > 0) done += count;
  }
  return 0;
}

/* Sends the `size` bytes that are already in `frame`, after its header. */
static void send_frame(u8 type, u32 size) {
  frame[0] = type;
  frame[1] = size;
  frame[2] = size >> 8;
  write_all(line, frame, FRAME_HEADER + size);
}

static void send_numbers(u8 type, u32 first, u32 second) {
  u32 numbers[] = {first, second};
  copy(frame + FRAME_HEADER, numbers, sizeof numbers);
  send_frame(type, sizeof numbers);
}

/*
 * Sends the last message, which makes the host stop the machine. The agent then waits for ever, as process 1 must not
 * exit.
 */
static _Noreturn void finish(u8 type, u32 first, u32 second) {
  send_numbers(type, first, second);
  for (;;) sys(pause);
}

static long check(long result) {
  if (result < 0) finish(FAILED, step, -result);
  return result;
}

static void receive(void *into, long size) {
  for (long done = 0; done < size;) {
    long count = sys(read, line, (u8 *)into + done, size - done);
    // The serial line is gone. Exiting process 1 makes the kernel panic, which is the only way left to tell the host.
    if (count <= 0 && count != -EINTR) sys(exit, 1);
    if (count > 0) done += count;
  }
}

/* Makes COM2 a raw line with flow control, so that no input is lost. Returns whether the kernel has the port. */
static int open_line(void) {
  struct termios modes;
  line = sys(open, "/dev/ttyS1", O_RDWR | O_NOCTTY | O_CLOEXEC);
  if (line < 0 || sys(ioctl, line, TCGETS, &modes) < 0) return 0;
  modes.iflag = modes.oflag = modes.lflag = 0;
  modes.cflag = (modes.cflag & CBAUD) | CS8 | CREAD | CLOCAL | CRTSCTS;
  modes.cc[VMIN] = 1;
  return sys(ioctl, line, TCSETS, &modes) == 0;
}

static volatile u32 window[WINDOW_PAGES][PAGE_SIZE / 4] __attribute__((aligned(PAGE_SIZE)));
static u32 piece_size, piece_used, task_offset, request;

static int has_stamp(u32 page) {
  volatile u32 *words = window[page];
  return words[0] == STAMP_0 && words[1] == STAMP_1 && words[2] == request && words[3] == page;
}

/*
 * Gets the next piece of the task into `window`. We first write a stamp (a marker of four words) into each page of
 * `window`, so that the host can find the pages in RAM and fill them. If the kernel migrates a page meanwhile, the host
 * fills the old copy. We then still see the stamp, and request the piece again.
 */
static void fetch_piece(void) {
  for (int tries = 0; tries < WINDOW_TRIES; tries++) {
    request++;
    for (u32 page = 0; page < WINDOW_PAGES; page++) {
      volatile u32 *words = window[page];
      words[0] = STAMP_0, words[1] = STAMP_1, words[2] = request, words[3] = page;
    }
    send_numbers(WANT_TASK, request, task_offset);
    struct host_message reply;
    receive(&reply, sizeof reply);
    int whole = reply.type == TASK_PIECE && reply.value > 0 && reply.value <= sizeof window;
    for (u32 page = 0; whole && page * PAGE_SIZE < reply.value; page++) whole = !has_stamp(page);
    if (!whole) continue;
    piece_size = reply.value;
    piece_used = 0;
    task_offset += piece_size;
    return;
  }
  finish(FAILED, STEP_TRANSFER, EIO);
}

/* Copies the next `size` bytes of the task to `into`, or writes them to `file` if `into` is null. */
static void take_task(u8 *into, int file, u32 size) {
  while (size > 0) {
    if (piece_used == piece_size) fetch_piece();
    const u8 *from = (const u8 *)window + piece_used;
    u32 count = piece_size - piece_used < size ? piece_size - piece_used : size;
    if (into) copy(into, from, count), into += count;
    else check(write_all(file, from, count));
    piece_used += count;
    size -= count;
  }
}
