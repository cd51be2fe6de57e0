/** UEFI events, and the task priority level (TPL) that decides when their notification functions run. */
import { enableInterrupts } from '../call/convention.js';
import { callGuest, type Steps } from '../call/service.js';
import type { Efi } from '../efi.js';
import type { Guid } from '../guid.js';
import { Refusal } from '../status.js';

export const Tpl = { application: 4, callback: 8, notify: 16, high: 31 } as const;

export const EventType = { timer: 0x8000_0000, runtime: 0x4000_0000, notifyWait: 0x100, notifySignal: 0x200 } as const;

export interface EfiEvent {
  key: number;
  type: number;
  tpl: number;
  notify: number;
  context: number;
  group: Guid | null;
  signaled: boolean;
  /** The times are in ticks. A timer whose period is null fires only once. */
  timer: { due: number; period: number | null } | null;
}

export interface EventState {
  all: EfiEvent[];
  /** The events whose notification functions are waiting to run, oldest first. */
  queue: { key: number; tpl: number }[];
  tpl: number;
}

const MAX_EVENTS = 1024;

export function addEvent(efi: Efi, fields: Partial<EfiEvent>): number {
  const { all } = efi.state.events;
  if (all.length >= MAX_EVENTS) throw new Refusal('OUT_OF_RESOURCES', `${MAX_EVENTS} events are open, the limit`);
  const key = efi.newKey();
  all.push({ type: 0, tpl: 0, notify: 0, context: 0, group: null, ...fields, key, signaled: false, timer: null });
  return key;
}

export function findEvent(efi: Efi, key: number): EfiEvent {
  const event = efi.state.events.all.find((it) => it.key === key);
  if (!event) throw new Refusal('INVALID_PARAMETER');
  return event;
}

export function removeEvent(efi: Efi, event: EfiEvent): void {
  const { events, handles } = efi.state;
  events.all = events.all.filter((it) => it !== event);
  events.queue = events.queue.filter(({ key }) => key !== event.key);
  handles.registrations = handles.registrations.filter((it) => it.event !== event.key);
}

export function queueNotification(efi: Efi, event: EfiEvent): void {
  const { queue } = efi.state.events;
  if (!queue.some(({ key }) => key === event.key)) queue.push({ key: event.key, tpl: event.tpl });
}

function mark(efi: Efi, event: EfiEvent): void {
  event.signaled = true;
  if (event.type & EventType.notifySignal) queueNotification(efi, event);
}

/**
 * Signalling an event only queues its notification function. The function runs before the current service returns, if
 * the TPL allows.
 */
export function signalEvent(efi: Efi, key: number): void {
  const event = findEvent(efi, key);
  if (event.group === null) mark(efi, event);
  else signalGroup(efi, event.group);
}

/** Signals every event of a group. The newest member is notified first, as in EDK II. */
export function signalGroup(efi: Efi, group: Guid): void {
  for (const event of efi.state.events.all.filter((it) => it.group === group).reverse()) mark(efi, event);
}

export function setTpl(efi: Efi, tpl: number): void {
  efi.state.events.tpl = tpl;
  if (efi.state.phase === 'boot') enableInterrupts(efi, tpl < Tpl.high);
}

/** Runs the queued notification functions whose TPL is above the current one, the highest first. */
export function* runNotifications(efi: Efi): Steps<void> {
  const { events } = efi.state;
  const level = events.tpl;
  while (events.queue.length > 0) {
    const next = events.queue.reduce((best, it) => (it.tpl > best.tpl ? it : best));
    if (next.tpl <= level) return;
    events.queue.splice(events.queue.indexOf(next), 1);
    const event = findEvent(efi, next.key);
    if (event.type & EventType.notifySignal) event.signaled = false;
    setTpl(efi, event.tpl);
    yield* callGuest(event.notify, event.key, event.context);
    setTpl(efi, level);
  }
}
