/** Time during UEFI boot services: the 8254's periodic interrupt, timer events, Stall and the watchdog. */

import { TICKS_PER_SECOND } from '../../../common/time.js';
import { acknowledgeTick, startPics, startTick } from '../../chipset.js';
import { enumeration, named, pointer, size, uint64 } from '../call/parameters.js';
import { NO_RETURN, type Outcome, type Steps, service } from '../call/service.js';
import type { Efi } from '../efi.js';
import { pollAps } from '../protocols/mp-services.js';
import { pollKeysForListeners } from '../protocols/text-input.js';
import { EventType, findEvent, runNotifications, signalEvent } from './events.js';

export const TIMER_VECTOR = 0x20;
/** The vector that the master 8259 delivers when a request is withdrawn before it is acknowledged. */
export const SPURIOUS_VECTOR = TIMER_VECTOR + 7;

const TICK_HERTZ = 100;

/** The boot manager must arm the watchdog for this long before it starts an image. */
export const BOOT_WATCHDOG_SECONDS = 300;

export function startTimer({ platform }: Efi): void {
  startPics(platform, { master: TIMER_VECTOR, slave: TIMER_VECTOR + 8, irqs: [] });
  startTick(platform, 'rate', TICK_HERTZ);
}

export function* timerInterrupt(efi: Efi): Steps<Outcome> {
  acknowledgeTick(efi.platform);
  if (efi.state.phase !== 'boot') return;
  const { watchdog } = efi.state;
  if (watchdog && efi.platform.ticks() >= watchdog.due) {
    efi.warn(`the watchdog resets the machine: ExitBootServices was not called within ${watchdog.seconds} seconds`);
    efi.platform.reset();
    return NO_RETURN;
  }
  expireTimers(efi);
  pollAps(efi);
  yield* pollKeysForListeners(efi);
  yield* runNotifications(efi);
}

export function expireTimers(efi: Efi): void {
  const now = efi.platform.ticks();
  for (const event of efi.state.events.all) {
    const { timer } = event;
    if (!timer || timer.due > now) continue;
    event.timer = timer.period === null ? null : { ...timer, due: Math.max(timer.due + timer.period, now) };
    signalEvent(efi, event.key);
  }
}

export function armWatchdog(efi: Efi, seconds: number): void {
  const due = efi.platform.ticks() + seconds * TICKS_PER_SECOND;
  efi.state.watchdog = seconds === 0 ? null : { due, seconds };
}

const TIMER_KINDS = ['Cancel', 'Periodic', 'Relative'];

export const setTimer = service(
  'SetTimer',
  { event: pointer, kind: enumeration(TIMER_KINDS), time: named(uint64.read, (time) => `${time / 10_000}ms`) },
  (efi, { event: key, kind, time }) => {
    const event = findEvent(efi, key);
    if (!(event.type & EventType.timer) || kind >= TIMER_KINDS.length) return 'INVALID_PARAMETER';
    const periodic = TIMER_KINDS[kind] === 'Periodic';
    // The time is in units of 100 ns. A period of 0 means that the timer fires at every 8254 interrupt.
    const delay = periodic && time === 0 ? TICKS_PER_SECOND / TICK_HERTZ : time * (TICKS_PER_SECOND / 1e7);
    const timer = { due: efi.platform.ticks() + delay, period: periodic ? delay : null };
    event.timer = TIMER_KINDS[kind] === 'Cancel' ? null : timer;
    return 'SUCCESS';
  },
);

export const stall = service('Stall', { microseconds: size }, function* ({ platform }, { microseconds }) {
  const tick = TICKS_PER_SECOND / TICK_HERTZ;
  const end = platform.ticks() + microseconds * (TICKS_PER_SECOND / 1e6);
  while (end - platform.ticks() > tick) {
    platform.idle(tick);
    yield { kind: 'pause' };
  }
  platform.idle(Math.max(0, end - platform.ticks()));
});

export const setWatchdogTimer = service('SetWatchdogTimer', { seconds: size, code: uint64 }, (efi, { seconds }) =>
  armWatchdog(efi, seconds),
);
