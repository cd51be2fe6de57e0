/*
 * The guest of the snapshots with a disk and a share: a 32-bit Multiboot kernel. It writes to the disk and opens a
 * shared file, says "ready", and waits for a key. It then reads both, with the queues and the fid that it already has.
 */
typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned u32;

#define QUEUE_SIZE 4
#define AT(type, address) (*(volatile type *)(address))

typedef struct {
  struct { u32 address, high, length; u16 flags, next; } descriptors[QUEUE_SIZE];
  struct { u16 flags, index, ring[QUEUE_SIZE]; } available;
  struct { u16 flags, index; u32 ring[2 * QUEUE_SIZE]; } used;
  u32 bar;
} __attribute__((aligned(4096))) queue;

static volatile queue disk, share;
static u8 request[1024], reply[1024];

__asm__(".text; .align 4; .long 0x1badb002, 0, -0x1badb002; .globl start; start: mov $0x80000, %esp; call run");

static void out8(u16 port, u8 value) { __asm__ volatile("out %0, %1" ::"a"(value), "d"(port)); }
static u8 in8(u16 port) { u8 value; __asm__ volatile("in %1, %0" : "=a"(value) : "d"(port)); return value; }
static void print(const u8 *text) { while (*text) out8(0x3f8, *text++); }
static void copy(u8 *to, const char *from, u32 length) { while (length--) *to++ = *from++; }

/* Finds a virtio device through the ECAM, and starts its first queue. */
static int start_device(u16 id, volatile queue *q) {
  for (u32 config = 0xd0008000; config < 0xd0100000 && !q->bar; config += 0x8000) {
    if (AT(u16, config + 2) != 0x1040 + id) continue;
    u32 bar = q->bar = AT(u32, config + 0x10);
    AT(u16, config + 4) = 6;
    AT(u32, bar + 0x08) = 1, AT(u32, bar + 0x0c) = 1, AT(u8, bar + 0x14) = 0x0b;
    AT(u16, bar + 0x18) = QUEUE_SIZE;
    AT(u32, bar + 0x20) = (u32)q->descriptors, AT(u32, bar + 0x28) = (u32)&q->available;
    AT(u32, bar + 0x30) = (u32)&q->used;
    AT(u16, bar + 0x1c) = 1, AT(u8, bar + 0x14) = 0x0f;
  }
  return q->bar != 0;
}

static void exchange(volatile queue *q, u32 sent, u32 received) {
  q->descriptors[0].address = (u32)request, q->descriptors[0].length = sent;
  q->descriptors[0].flags = 1, q->descriptors[0].next = 1;
  q->descriptors[1].address = (u32)reply, q->descriptors[1].length = received, q->descriptors[1].flags = 2;
  q->available.index++;
  AT(u16, q->bar + 0x3000) = 0;
  while (q->used.index != q->available.index) {}
}

static void block_request(u32 writes, u32 sector) {
  AT(u32, request) = writes, AT(u32, request + 4) = 0, AT(u32, request + 8) = sector, AT(u32, request + 12) = 0;
  exchange(&disk, writes ? 528 : 16, writes ? 1 : 513);
}

static void message(u8 type, const char *body, u32 length) {
  AT(u32, request) = 7 + length, request[4] = type, AT(u16, request + 5) = 0;
  copy(request + 7, body, length);
  exchange(&share, 7 + length, sizeof reply);
}
#define NINE_P(type, body) message(type, body, sizeof body - 1)

void run(void) {
  if (start_device(2, &disk)) {
    copy(request + 16, "written before the snapshot\n", 29);
    block_request(1, 9);
  }
  if (start_device(9, &share)) {
    NINE_P(100, "\0\x20\0\0\x08\0" "9P2000.L");                  /* Tversion */
    NINE_P(104, "\0\0\0\0\xff\xff\xff\xff\0\0\0\0\0\0\0\0");     /* Tattach, as fid 0 */
    NINE_P(110, "\0\0\0\0\1\0\0\0\1\0\x08\0" "note.txt");        /* Twalk, to fid 1 */
    NINE_P(12, "\1\0\0\0\0\0\0\0");                              /* Tlopen */
  }
  print((u8 *)"ready\n");
  while (!(in8(0x3fd) & 1)) {}
  if (disk.bar) {
    block_request(0, 0), print(reply);
    block_request(0, 9), print(reply);
  }
  if (share.bar) {
    NINE_P(116, "\1\0\0\0\0\0\0\0\0\0\0\0\x40\0\0\0");           /* Tread */
    reply[AT(u32, reply)] = 0;
    print(reply + 11);
  }
  __asm__ volatile("out %0, %1" ::"a"((u16)0x2000), "d"((u16)0x604));
}
