/** Carries interrupt messages to the local APICs: from other local APICs (IPIs), the I/O APIC, and devices (MSIs). */
import { BROADCAST, DELIVERY, deliveryMode, ENTRY_LEVEL_TRIGGERED, ENTRY_LOGICAL, widenDestination } from './irq.js';
import type { LocalApic } from './local-apic.js';

const SHORTHAND = { none: 0, self: 1, all: 2, others: 3 } as const;

// The format of an MSI is in the Intel SDM, volume 3, "Message Signalled Interrupts".
const MSI_WINDOW = 0xfee;
const MSI_LOGICAL = 1 << 2;
const MSI_REDIRECTION_HINT = 1 << 3;
const MSI_ASSERT = 1 << 14;

/**
 * In this file, an `entry` is a message in the layout of the ICR's low half: the vector, the delivery mode, the
 * destination mode and the trigger mode.
 */
export class ApicBus {
  constructor(private readonly apics: readonly LocalApic[]) {}

  /** Sends a message. Returns whether any APIC accepted its vector, in which case an EOI will follow. */
  send(entry: number, destination: number): boolean {
    return deliver(entry, this.#receivers(entry, destination));
  }

  /** Whether `send` would wake or interrupt a CPU now. */
  reachesCpu(entry: number, destination: number): boolean {
    return this.#receivers(entry, destination).some((apic) => apic.reachesCpu(entry));
  }

  /** `command` is the low half of the sender's ICR. IPIs are always edge-triggered. */
  sendIpi(sender: LocalApic, command: number, destination: number): void {
    const entry = command & ~ENTRY_LEVEL_TRIGGERED;
    const shorthand = (command >> 18) & 3;
    if (shorthand === SHORTHAND.self) deliver(entry, [sender]);
    else if (shorthand === SHORTHAND.none) this.send(entry, destination);
    else deliver(entry, this.#receivers(entry, BROADCAST, shorthand === SHORTHAND.others ? sender : undefined));
  }

  /**
   * Delivers a device's 32-bit write as an MSI. Returns false if `address` is outside the MSI window. The caller then
   * treats the write as an ordinary memory write.
   */
  sendMsi(address: number, data: number): boolean {
    const message = decodeMsi(address, data);
    const isDeassertion = (data & (ENTRY_LEVEL_TRIGGERED | MSI_ASSERT)) === ENTRY_LEVEL_TRIGGERED;
    if (message && !isDeassertion) this.send(message.entry, message.destination);
    return message !== undefined;
  }

  /** Whether `sendMsi` would wake or interrupt a CPU now. */
  msiReachesCpu(address: number, data: number): boolean {
    const message = decodeMsi(address, data);
    return message !== undefined && this.reachesCpu(message.entry, message.destination);
  }

  /**
   * The APICs that receive a message. A lowest-priority message goes to only one of the addressed APICs: the enabled
   * one with the lowest task priority, or the first of them in a tie.
   */
  #receivers(entry: number, destination: number, except?: LocalApic): LocalApic[] {
    const addressed = this.apics.filter((apic) => apic !== except && apic.isDestination(entry, destination));
    if (deliveryMode(entry) !== DELIVERY.lowestPriority) return addressed;
    const accepting = addressed.filter((apic) => apic.softwareEnabled);
    return accepting.sort((first, second) => first.taskPriority - second.taskPriority).slice(0, 1);
  }
}

function deliver(entry: number, receivers: readonly LocalApic[]): boolean {
  let accepted = false;
  for (const apic of receivers) accepted = apic.deliver(entry) || accepted;
  return accepted;
}

function decodeMsi(address: number, data: number): { entry: number; destination: number } | undefined {
  if (Math.floor(address / 2 ** 20) !== MSI_WINDOW) return undefined;
  let entry = (data & (ENTRY_LEVEL_TRIGGERED | 0x7ff)) | (address & MSI_LOGICAL ? ENTRY_LOGICAL : 0);
  if (address & MSI_REDIRECTION_HINT && deliveryMode(entry) === DELIVERY.fixed) entry |= DELIVERY.lowestPriority << 8;
  // An MSI cannot be a startup IPI, which only the ICR can send. It is turned into a message that every APIC ignores.
  if (deliveryMode(entry) === DELIVERY.startup) entry = DELIVERY.reserved << 8;
  return { entry, destination: widenDestination((address >>> 12) & 0xff) };
}
