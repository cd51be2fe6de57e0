/** The boot services for events and task priority. */
import { buffer, type Cell, cell, guid, optional, pointer, size, uint32 } from '../call/parameters.js';
import { type Steps, service } from '../call/service.js';
import type { Efi } from '../efi.js';
import { GUIDS, type Guid } from '../guid.js';
import { hasKey } from '../protocols/text-input.js';
import { Refusal, type Status } from '../status.js';
import {
  addEvent,
  EventType,
  findEvent,
  queueNotification,
  removeEvent,
  runNotifications,
  setTpl,
  signalEvent as signal,
  Tpl,
} from './events.js';
import { expireTimers } from './timer.js';

/**
 * Maps EVT_SIGNAL_EXIT_BOOT_SERVICES and EVT_SIGNAL_VIRTUAL_ADDRESS_CHANGE to event groups. These types are older than
 * groups, and an event of either type behaves as a member of its group.
 */
const GROUP_TYPES = new Map<number, Guid>([
  [0x0000_0201, GUIDS.ExitBootServices],
  [0x6000_0202, GUIDS.VirtualAddressChange],
]);
const NOTIFYING = EventType.notifyWait | EventType.notifySignal;
const MAX_EVENTS_PER_WAIT = 1024;

const description = { type: uint32, tpl: size, notify: pointer, context: pointer };

function create(
  efi: Efi,
  {
    type,
    tpl,
    notify,
    context,
    group,
    event,
  }: Record<keyof typeof description, number> & { group?: Guid; event: Cell },
): void {
  const known = GROUP_TYPES.has(type) ? !group : (type & ~(EventType.timer | EventType.runtime | NOTIFYING)) === 0;
  const canNotify = notify !== 0 && tpl > Tpl.application && tpl < Tpl.high && (type & NOTIFYING) !== NOTIFYING;
  if (!known || (type & NOTIFYING && !canNotify)) throw new Refusal('INVALID_PARAMETER');
  event.set(addEvent(efi, { type, tpl, notify, context, group: group ?? GROUP_TYPES.get(type) ?? null }));
}

export const createEvent = service('CreateEvent', { ...description, event: cell }, create);
export const createEventEx = service('CreateEventEx', { ...description, group: optional(guid), event: cell }, create);
export const signalEvent = service('SignalEvent', { event: pointer }, (efi, { event }) => signal(efi, event));

export const closeEvent = service('CloseEvent', { event: pointer }, (efi, { event }) =>
  removeEvent(efi, findEvent(efi, event)),
);

function* check(efi: Efi, key: number): Steps<Status> {
  const event = efi.state.events.all.find((it) => it.key === key);
  if (!event || event.type & EventType.notifySignal) return 'INVALID_PARAMETER';
  if (efi.state.keyboard.events.includes(key) && (yield* hasKey(efi))) event.signaled = true;
  if (!event.signaled && event.type & EventType.notifyWait) {
    queueNotification(efi, event);
    yield* runNotifications(efi);
  }
  if (!event.signaled) return 'NOT_READY';
  event.signaled = false;
  return 'SUCCESS';
}

export const checkEvent = service('CheckEvent', { event: pointer }, (efi, { event }) => {
  expireTimers(efi);
  return check(efi, event);
});

export const waitForEvent = service(
  'WaitForEvent',
  { count: size, events: buffer, index: optional(cell) },
  function* (efi, { count, events, index }) {
    if (count === 0 || count > MAX_EVENTS_PER_WAIT) return 'INVALID_PARAMETER';
    if (efi.state.events.tpl !== Tpl.application) throw new Refusal('UNSUPPORTED', 'it needs TPL_APPLICATION');
    const keys = Array.from({ length: count }, (_, at) => efi.guest.readWord(events, at));
    for (;;) {
      expireTimers(efi);
      for (const [at, key] of keys.entries()) {
        const status = yield* check(efi, key);
        if (status === 'NOT_READY') continue;
        index?.set(at);
        return status;
      }
      yield { kind: 'halt' };
    }
  },
);

export const raiseTpl = service('RaiseTPL', { tpl: size }, (efi, { tpl }) => {
  const old = efi.state.events.tpl;
  if (tpl < old || tpl > Tpl.high) efi.warn(`RaiseTPL: the level cannot be raised from ${old} to ${tpl}`);
  setTpl(efi, Math.min(tpl, Tpl.high));
  return BigInt(old);
});

export const restoreTpl = service('RestoreTPL', { tpl: size }, (efi, { tpl }) => {
  const old = efi.state.events.tpl;
  if (tpl > old) efi.warn(`RestoreTPL: the level cannot be lowered from ${old} to ${tpl}`);
  setTpl(efi, Math.min(tpl, Tpl.high));
});
