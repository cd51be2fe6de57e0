/** The handle database: which protocols each handle has, and who has them open. */
import type { Guid } from '../guid.js';
import { Refusal } from '../status.js';

export const OpenMode = { byHandle: 1, get: 2, test: 4, byChild: 8, byDriver: 0x10, exclusive: 0x20 } as const;

export interface Opening {
  agent: number;
  controller: number;
  mode: number;
  count: number;
}

export interface Installed {
  handle: number;
  guid: Guid;
  address: number;
  openings: Opening[];
  /**
   * A sequence number, renewed by each install and reinstall. RegisterProtocolNotify uses it to find new interfaces.
   */
  serial: number;
}

export interface Registration {
  key: number;
  guid: Guid;
  event: number;
  /** The `serial` of the last interface that was reported to this registration. */
  seen: number;
}

export interface HandleState {
  /** The protocol interfaces, in the order of installation. A handle exists while it has an entry here. */
  installed: Installed[];
  registrations: Registration[];
  serial: number;
}

const MAX_INTERFACES = 2048;
const MAX_OPENINGS = 256;

export class HandleDatabase {
  constructor(private readonly state: HandleState) {}

  exists(handle: number): boolean {
    return this.state.installed.some((entry) => entry.handle === handle);
  }

  check(handle: number): void {
    if (!this.exists(handle)) throw new Refusal('INVALID_PARAMETER');
  }

  all(): number[] {
    return [...new Set(this.state.installed.map(({ handle }) => handle))];
  }

  on(handle: number): Installed[] {
    return this.state.installed.filter((entry) => entry.handle === handle);
  }

  withProtocol(guid: Guid): Installed[] {
    return this.state.installed.filter((entry) => entry.guid === guid);
  }

  find(handle: number, guid: Guid): Installed | undefined {
    return this.state.installed.find((entry) => entry.handle === handle && entry.guid === guid);
  }

  install(handle: number, guid: Guid, address: number): void {
    if (this.find(handle, guid)) throw new Refusal('INVALID_PARAMETER');
    if (this.state.installed.length >= MAX_INTERFACES) {
      throw new Refusal('OUT_OF_RESOURCES', `the handle database is at its limit of ${MAX_INTERFACES} interfaces`);
    }
    this.state.installed.push({ handle, guid, address, openings: [], serial: ++this.state.serial });
  }

  replace(entry: Installed, address: number): void {
    Object.assign(entry, { address, openings: [], serial: ++this.state.serial });
  }

  remove(entry: Installed): void {
    this.state.installed = this.state.installed.filter((other) => other !== entry);
  }

  open(entry: Installed, agent: number, controller: number, mode: number): void {
    const same = entry.openings.find((it) => it.agent === agent && it.controller === controller && it.mode === mode);
    if (same) same.count = Math.min(same.count + 1, 0xffff_ffff);
    else if (entry.openings.length >= MAX_OPENINGS) throw new Refusal('OUT_OF_RESOURCES');
    else entry.openings.push({ agent, controller, mode, count: 1 });
  }

  closeAllOpenedBy(agent: number): void {
    for (const entry of this.state.installed) entry.openings = entry.openings.filter((it) => it.agent !== agent);
  }

  /** The oldest interface that has not yet been reported to this registration. */
  nextFor({ guid, seen }: Registration): Installed | undefined {
    const unseen = this.withProtocol(guid).filter(({ serial }) => serial > seen);
    return unseen.sort((left, right) => left.serial - right.serial)[0];
  }
}
