/** The IDE function of the PIIX3: two channels at the PC/AT's ports and IRQs, and their bus masters behind a BAR. */
import type { Board } from '../../board.js';
import { deviceType } from '../../device-type.js';
import { type PciPlace, pciAddress, plugPci } from '../../pci/plug.js';
import type { DeviceState } from '../../state.js';
import { AtaController } from './controller.js';
import { IdeChannel } from './ide-channel.js';

const CHANNELS = [
  { commandPort: 0x1f0, controlPort: 0x3f6, irq: 14 },
  { commandPort: 0x170, controlPort: 0x376, irq: 15 },
];
const BUS_MASTER_PORTS = 8;
/** The IDETIM registers, 16 bits for each channel. Linux skips a channel whose decode enable bit is clear. */
const [TIMING, DECODE_ENABLED] = [0x40, 0x8000];

class IdeController extends AtaController {
  readonly #channels: IdeChannel[];

  constructor(board: Board, place: PciPlace) {
    super({ bus: 'ide', slot: place.slot, function: place.function ?? 0 }, 2 * CHANNELS.length);
    const busMasterAt = (offset: number): IdeChannel['busMaster'] => this.#channels[offset >> 3].busMaster;
    const pci = plugPci(board, place, {
      vendor: 0x8086,
      device: 0x7010,
      classCode: 0x010180,
      revision: 0,
      bars: [
        {
          index: 4,
          kind: 'io',
          size: BUS_MASTER_PORTS * CHANNELS.length,
          registers: {
            read: (offset, size) => busMasterAt(offset).read(offset % BUS_MASTER_PORTS, size),
            write: (offset, value, size) => busMasterAt(offset).write(offset % BUS_MASTER_PORTS, value, size),
          },
        },
      ],
      registers: [
        { offset: TIMING, size: 2, value: DECODE_ENABLED, writable: 0xffff },
        { offset: TIMING + 2, size: 2, value: DECODE_ENABLED, writable: 0xffff },
        { offset: TIMING + 4, size: 1, writable: 0xff },
      ],
    });
    this.#channels = CHANNELS.map(({ commandPort, controlPort, irq }, index) => {
      const channel = new IdeChannel({
        name: `${place.id}.${index}`,
        clock: board.clock,
        irq: board.sharedIrq(irq),
        memory: pci.dma,
        device: (unit) => this.units[2 * index + unit],
      });
      board.ports.mapWide('the IDE controller', commandPort, 8, channel.commandBlock);
      board.ports.map('the IDE controller', controlPort, 1, channel.controlBlock);
      return channel;
    });
  }

  reset(): void {
    for (const channel of this.#channels) channel.reset();
  }

  save(): DeviceState {
    return { channels: this.#channels.map((channel) => channel.save()) };
  }

  load({ channels = [] }: DeviceState): void {
    for (const [index, channel] of this.#channels.entries()) channel.load((channels as DeviceState[])[index] ?? {});
  }
}

export const piixIde = deviceType({
  properties: pciAddress,
  build(board, place) {
    board.add(place.id, new IdeController(board, place));
  },
});
