/** A TPM 2.0 with PCRs and a random number generator. It has no keys, no HMAC or policy sessions, and no NV indices. */
import { toHex } from '../../common/bytes.js';
import { BANKS, type Digests, forEachBank } from '../../common/tcg/banks.js';
import { PlainDevice } from '../state.js';
import { MANUFACTURER } from './capabilities.js';
import { execute } from './execute.js';
import {
  ALL_PCRS,
  DYNAMIC_LAUNCH_PCR,
  extended,
  FIRST_UNSAVED_PCR,
  hash,
  initialPcrs,
  isDynamic,
  isUncounted,
  type PcrValues,
  startHash,
} from './pcrs.js';
import { BUFFER_SIZE, showResponseCode } from './wire.js';

type StartupType = 'CLEAR' | 'STATE';

type TpmState = {
  isStarted: boolean;
  pcrs: PcrValues;
  updateCount: number;
  /** What the last Shutdown left in non-volatile memory. Only Shutdown(STATE) saves the PCRs. */
  shutdown: { pcrs: PcrValues | null; updateCount: number; locality: number } | null;
  startupLocality: number;
  wasOrderly: boolean;
  firmwareLog: Uint8Array[];
};

export interface TpmWiring {
  randomBytes(count: number): Uint8Array;
  trace?(line: string): void;
}

export class Tpm extends PlainDevice<TpmState> {
  readonly manufacturer = MANUFACTURER;
  readonly bufferSize = BUFFER_SIZE;
  /**
   * The hash functions, for the firmware. The firmware uses these fields instead of importing the functions, so that a
   * machine with no TPM never loads the hash library.
   */
  readonly hash = hash;
  readonly startHash = startHash;

  constructor(private readonly wiring: TpmWiring) {
    super(() => ({
      isStarted: false,
      pcrs: initialPcrs(),
      updateCount: 0,
      shutdown: null,
      startupLocality: 0,
      wasOrderly: true,
      firmwareLog: [],
    }));
  }

  get isStarted(): boolean {
    return this.state.isStarted;
  }

  get pcrs(): Readonly<PcrValues> {
    return this.state.pcrs;
  }

  get updateCount(): number {
    return this.state.updateCount;
  }

  get wasOrderly(): boolean {
    return this.state.wasOrderly;
  }

  /**
   * The locality that may send Startup(STATE), which is the locality that sent the previous Startup. It is undefined if
   * no Shutdown(STATE) has saved a state to resume.
   */
  get resumeLocality(): number | undefined {
    const { shutdown } = this.state;
    return shutdown?.pcrs ? shutdown.locality : undefined;
  }

  /**
   * The firmware's event log, to which the firmware adds each record. The run's result reports this copy, because the
   * guest may overwrite the copy in its own memory.
   */
  get firmwareLog(): Uint8Array[] {
    return this.state.firmwareLog;
  }

  override reset(): void {
    const { shutdown, isStarted, wasOrderly } = this.state;
    super.reset();
    Object.assign(this.state, { shutdown, wasOrderly: isStarted ? shutdown !== null : wasOrderly });
  }

  /** Runs a command, however malformed, and returns the response. */
  execute(command: Uint8Array, locality: number): Uint8Array {
    const { response, code, shown } = execute(this, command, locality);
    this.wiring.trace?.(`TPM locality ${locality}: ${shown} -> ${showResponseCode(code)}`);
    return response;
  }

  randomBytes(count: number): Uint8Array {
    return this.wiring.randomBytes(count);
  }

  startUp(type: StartupType = 'CLEAR', locality = 0): void {
    const { state } = this;
    const saved = type === 'STATE' ? state.shutdown?.pcrs : undefined;
    state.pcrs = initialPcrs();
    for (const { name, size } of BANKS) {
      if (saved) state.pcrs[name].splice(0, FIRST_UNSAVED_PCR, ...saved[name].slice(0, FIRST_UNSAVED_PCR));
      else state.pcrs[name][0][size - 1] = locality;
    }
    // Each PCR that is initialized counts as an update.
    const initialized = ALL_PCRS.filter((pcr) => !isUncounted(pcr) && !(saved && pcr < FIRST_UNSAVED_PCR));
    state.updateCount = (state.shutdown?.updateCount ?? 0) + initialized.length;
    state.shutdown = null;
    state.startupLocality = locality;
    state.isStarted = true;
  }

  shutDown(type: StartupType): void {
    const { pcrs, updateCount, startupLocality: locality } = this.state;
    this.state.shutdown =
      type === 'STATE'
        ? { pcrs: forEachBank(({ name }) => [...pcrs[name]]), updateCount, locality }
        : { pcrs: null, updateCount: 0, locality };
  }

  /** Extends a PCR in each bank for which `digests` has an entry. The caller has already checked the locality. */
  extend(pcr: number, digests: Partial<Digests>): void {
    const { state } = this;
    for (const { name } of BANKS) {
      const digest = digests[name];
      if (!digest) continue;
      state.pcrs[name][pcr] = extended(name, state.pcrs[name][pcr], digest);
      this.#countUpdate(pcr);
    }
    // If a Shutdown has already saved this PCR, the saved state is now out of date, so it is discarded.
    if (pcr < FIRST_UNSAVED_PCR) state.shutdown = null;
  }

  /**
   * Like `extend`, but also adds a line to the trace. The firmware and our model of Intel TXT's SINIT module use this,
   * because they send no TPM command and so would not otherwise appear in the trace.
   */
  measure(pcr: number, digests: Digests, what: string): void {
    this.extend(pcr, digests);
    this.wiring.trace?.(`TPM: PCR ${pcr} measures ${what}, sha256:${toHex(digests.sha256)}`);
  }

  resetPcr(pcr: number): void {
    for (const { name, size } of BANKS) this.state.pcrs[name][pcr] = new Uint8Array(size);
    this.#countUpdate(pcr);
  }

  /** Locality 4's hash sequence after Startup: zeroes PCRs 17 to 22, and extends PCR 17 with the data's digests. */
  beginDynamicLaunch(digests: Digests): void {
    for (const pcr of ALL_PCRS.filter(isDynamic)) {
      for (const { name, size } of BANKS) this.state.pcrs[name][pcr] = new Uint8Array(size);
    }
    this.measure(DYNAMIC_LAUNCH_PCR, digests, "locality 4's hash sequence");
  }

  #countUpdate(pcr: number): void {
    if (!isUncounted(pcr)) this.state.updateCount = (this.state.updateCount + 1) >>> 0;
  }
}
