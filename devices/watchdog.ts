/** Two watchdogs: that of Intel's 6300ESB on PCI, and the iBASE 700 on ISA. */
import { TICKS_PER_SECOND } from '../common/time.js';
import type { Board } from './board.js';
import type { Registers } from './bus.js';
import type { Timer } from './clock.js';
import { deviceType, oneOf } from './device-type.js';
import type { ConfigSpace } from './pci/config-space.js';
import { pciAddress, plugPci } from './pci/plug.js';
import { PlainDevice } from './state.js';

/**
 * Validates the `action` property: what happens when the watchdog expires. Every expiry is reported to the host. With
 * the action `report`, nothing else happens.
 */
const action = oneOf('reset', 'poweroff', 'report');

function expire({ wiring }: Board, device: { id: string; action: string }): void {
  wiring.output(device.id, {});
  if (device.action === 'reset') wiring.reset('watchdog');
  else if (device.action === 'poweroff') wiring.powerOff();
}

const CONFIG = { offset: 0x60, fastClock: 0x04, outputDisabled: 0x20 };
const LOCK = { offset: 0x68, locked: 0x01, enabled: 0x02, freeRunning: 0x04 };
const [PRELOAD_1, PRELOAD_2, RELOAD] = [0x00, 0x04, 0x0c];
const RELOAD_BITS = { reload: 0x100, timedOut: 0x200 };
/** Writing these two values to the reload register, in order, unlocks the registers for one write. */
const UNLOCK_SEQUENCE = [0x80, 0x86];
const LARGEST_PRELOAD = 0xf_ffff;
const TICKS_PER_PCI_CLOCK = (30 * TICKS_PER_SECOND) / 1e9;

type EsbState = {
  preloads: number[];
  stage: number;
  unlocked: number;
  config: number;
  lock: number;
  timedOut: boolean;
};

/**
 * The 6300ESB counts down two stages, and acts at the end of the second. As in QEMU, the end of the first stage raises
 * no interrupt.
 */
class Esb extends PlainDevice<EsbState> implements Registers {
  readonly #timer: Timer;

  constructor(
    private readonly board: Board,
    id: string,
    private readonly onExpiry: () => void,
  ) {
    const preloads = [LARGEST_PRELOAD, LARGEST_PRELOAD];
    super(() => ({ preloads: [...preloads], stage: 0, unlocked: 0, config: 0, lock: 0, timedOut: false }));
    this.#timer = board.clock.timer(
      id,
      () => this.#endStage(),
      () => true,
    );
  }

  /**
   * The timeout flag survives a reset, so that the guest can tell after a reboot that the watchdog caused the reboot.
   */
  override reset(): void {
    const { timedOut } = this.state;
    super.reset();
    this.state.timedOut = timedOut;
  }

  /** Applies what the guest has written to the two registers in configuration space. */
  follow(config: ConfigSpace): void {
    const { state } = this;
    state.config = config.get(CONFIG.offset, 2);
    if (state.lock & LOCK.locked) config.set(LOCK.offset, 1, state.lock);
    const changes = config.get(LOCK.offset, 1) ^ state.lock;
    state.lock ^= changes;
    if (!(changes & LOCK.enabled)) return;
    if (state.lock & LOCK.enabled) this.#start(0);
    else this.#timer.cancel();
  }

  read(offset: number): number {
    return offset === RELOAD && this.state.timedOut ? RELOAD_BITS.timedOut : 0;
  }

  write(offset: number, value: number): void {
    const { state } = this;
    const isUnlocked = state.unlocked === UNLOCK_SEQUENCE.length;
    const isNextKey = offset === RELOAD && value === UNLOCK_SEQUENCE[state.unlocked];
    state.unlocked = isNextKey ? state.unlocked + 1 : Number(offset === RELOAD && value === UNLOCK_SEQUENCE[0]);
    if (!isUnlocked) return;
    if (offset === PRELOAD_1 || offset === PRELOAD_2) state.preloads[offset / 4] = value & LARGEST_PRELOAD;
    if (offset === RELOAD && value & RELOAD_BITS.timedOut) state.timedOut = false;
    if (offset === RELOAD && value & RELOAD_BITS.reload && state.lock & LOCK.enabled) this.#start(0);
  }

  #start(stage: number): void {
    const { state } = this;
    state.stage = stage;
    const clocks = (state.preloads[stage] + 1) * 2 ** (state.config & CONFIG.fastClock ? 5 : 15);
    this.#timer.set(this.board.clock.now + Math.ceil(clocks * TICKS_PER_PCI_CLOCK));
  }

  #endStage(): void {
    const { state } = this;
    if (state.stage === 0) this.#start(1);
    else if (!(state.config & CONFIG.outputDisabled)) {
      state.timedOut = true;
      this.onExpiry();
    } else if (state.lock & LOCK.freeRunning) this.#start(0);
  }
}

export const i6300esb = deviceType({
  properties: { ...pciAddress, action },
  build(board, device) {
    // The watchdog is added to the board before its PCI function, so that a snapshot restores it first. Restoring the
    // PCI function calls `follow`, which needs the watchdog's state.
    const esb = board.add(device.id, new Esb(board, device.id, () => expire(board, device)));
    plugPci(board, device, {
      vendor: 0x8086,
      device: 0x25ab,
      classCode: 0x088000,
      revision: 0,
      bars: [{ index: 0, kind: 'memory32', size: 0x10, registers: esb }],
      registers: [
        { offset: CONFIG.offset, size: 2, writable: 0x27 },
        { offset: LOCK.offset, size: 1, writable: 0x07 },
      ],
      configChanged: (config) => esb.follow(config),
    });
  },
});

const IB700 = { stopPort: 0x441, startPort: 0x443 };

export const ib700 = deviceType({
  properties: { action },
  build(board, device) {
    const { clock, ports } = board;
    const timer = clock.timer(
      device.id,
      () => expire(board, device),
      () => true,
    );
    // The values 0 to 15 stand for 30 down to 0 seconds.
    const start = (value: number): void => timer.set(clock.now + (30 - 2 * (value & 0xf)) * TICKS_PER_SECOND);
    ports.mapByte('ib700', IB700.startPort, () => 0xff, start);
    ports.mapByte(
      'ib700',
      IB700.stopPort,
      () => 0xff,
      () => timer.cancel(),
    );
  },
});
