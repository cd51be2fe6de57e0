// A polling driver for virtio-serial's legacy interface. It sends a greeting on each named port when the host connects,
// echoes what it receives, and reports on COM1 when the host disconnects.

#define VIRTIO_CONFIG 20
#define BUSES 3
#define QUEUES 8

struct message {
  u32 port;
  u16 event, value;
  char name[56];
};

static struct queue {
  struct { u32 address, high, length, flags; } descriptors[256];
  u8 rings[8192];
  u32 size, ports, number, posted;
  union { struct message message; char text[64]; } buffer;
} __attribute__((aligned(4096))) queues[BUSES][QUEUES];
static char names[BUSES][QUEUES][64];

static u16 legacy_ports(int device) {
  outw(config_port(device, 4), 7);
  return config(device, 0x10) & ~3;
}

static volatile u16 *available(struct queue *queue) { return (u16 *)(queue->descriptors + queue->size); }
static volatile u16 *used(struct queue *queue) { return (u16 *)(((u32)(available(queue) + 3 + queue->size) + 4095) & ~4095); }
static int is_done(struct queue *queue) { return queue->size && used(queue)[1] == (u16)queue->posted; }
static u32 received(struct queue *queue) { return used(queue)[4 + 4 * ((queue->posted - 1) % queue->size)]; }

/** Each queue has one buffer. The even-numbered queues are for receiving. */
static void post(struct queue *queue, u32 length) {
  queue->descriptors[0].address = (u32)&queue->buffer;
  queue->descriptors[0].length = length;
  queue->descriptors[0].flags = queue->number % 2 ? 0 : 2;
  available(queue)[1] = ++queue->posted;
  outw(queue->ports + 16, queue->number);
  while (queue->number % 2 && !is_done(queue)) {}
}

static void control(struct queue *bus, u32 port, u16 event) {
  bus[3].buffer.message.port = port, bus[3].buffer.message.event = event, bus[3].buffer.message.value = 1;
  post(bus + 3, 8);
}

static void transmit(struct queue *queue, const char *text, int most) {
  int length = 0;
  for (; length < most && text[length]; length++) queue->buffer.text[length] = text[length];
  post(queue, length);
}

static void start_serial_buses(void) {
  for (int index = 0, at = find(0x10031af4, 0); at >= 0 && index < BUSES; index++, at = find(0x10031af4, at + 1)) {
    u16 ports = legacy_ports(at);
    outb(ports + 18, 3);
    outl(ports + 4, 2);
    for (int number = 0; number < QUEUES; number++) {
      struct queue *queue = &queues[index][number];
      outw(ports + 14, number);
      queue->size = inw(ports + 12), queue->ports = ports, queue->number = number;
      if (queue->size) outl(ports + 8, (u32)queue >> 12);
    }
    outb(ports + 18, 7);
    for (int number = 0; number < QUEUES; number += 2) {
      if (queues[index][number].size) post(&queues[index][number], 63);
    }
    control(queues[index], 0, 0);
  }
}

static void take_control_message(struct queue *bus, char (*name_of)[64]) {
  struct message *message = &bus[2].buffer.message;
  u32 port = message->port, event = message->event, value = message->value, length = received(bus + 2);
  for (u32 index = 8; event == 7 && index < length; index++) name_of[port][index - 8] = message->name[index - 8];
  struct queue *output = bus + (port ? 2 * port + 3 : 1);
  if (event == 1) control(bus, port, 3), control(bus, port, 6);
  if (event == 6 && value) transmit(output, "hello from ", 64), transmit(output, name_of[port], 64), transmit(output, "\n", 1);
  if (event == 6 && !value) print("closed "), print(name_of[port]), print("\n");
  post(bus + 2, 63);
}

static void poll_serial_buses(void) {
  for (int index = 0; index < BUSES; index++) {
    struct queue *bus = queues[index];
    for (int number = 0; number < QUEUES; number += 2) {
      if (!is_done(bus + number)) continue;
      if (number == 2) take_control_message(bus, names[index]);
      else transmit(bus + number + 1, bus[number].buffer.text, received(bus + number)), post(bus + number, 63);
    }
  }
}
