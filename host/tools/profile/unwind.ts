import { isEndOfCall, LONGEST_CALL } from '../../judge/report/calls.js';
import type { Registers } from '../../machine/core/registers.js';
import { type CodeSource, type FrameRule, findFrameRule, type Value } from './frame-rule.js';
import type { GuestView } from './guest-view.js';

const MOST_FRAMES = 128;
const MOST_RULES = 100_000;
/**
 * A `FrameRule` (frame-rule.ts) says how to get from a code address to the caller's frame. A cached rule stays valid
 * while the first `FINGERPRINT_SIZE` bytes of code at its address are unchanged.
 */
const FINGERPRINT_SIZE = 8;
const SEGMENT_BIG = 0x4000;

/** Walks the stack of the running CPU. */
export class Unwinder {
  /**
   * Cached rules, keyed by the code's address in the Wasm memory. The key is negated if that code was reached as a
   * return address.
   */
  readonly #rules = new Map<number, { fingerprint: bigint | undefined; rule: FrameRule | undefined }>();

  constructor(
    private readonly cpu: Registers,
    private readonly view: GuestView,
    /** How far into its function a linear address is. */
    private readonly offsetInFunction: (linear: bigint) => bigint | undefined,
  ) {}

  /**
   * The stack, innermost frame first: the linear address of the next instruction, and then the address of the last byte
   * of each call that led to it.
   */
  walk(): bigint[] {
    const { cpu, view } = this;
    const bits = cpu.codeBits;
    const [cs, ss] = [cpu.segment('cs'), cpu.segment('ss')];
    const stackBits = bits === 64 ? 64 : ss.attributes & SEGMENT_BIG ? 32 : 16;
    const inCode = (ip: bigint): bigint => (bits === 64 ? ip : BigInt.asUintN(32, cs.base + ip));
    const onStack = (sp: bigint): bigint =>
      bits === 64 ? sp : BigInt.asUintN(32, ss.base + BigInt.asUintN(stackBits, sp));
    const code: CodeSource = {
      bits,
      read: (ip, length) => view.read(inCode(ip), length),
      functionStart: (ip) => {
        const offset = this.offsetInFunction(inCode(ip));
        return offset === undefined ? undefined : ip - offset;
      },
    };
    let ip = cpu.get('rip');
    let registers: Record<'sp' | 'bp', bigint | undefined> = { sp: cpu.get('rsp'), bp: cpu.get('rbp') };
    const load = (at: bigint | undefined, size: number): bigint | undefined =>
      at === undefined ? at : view.word(onStack(at), size);
    const evaluate = ({ origin, offset }: Value, size: number): bigint | undefined => {
      const base =
        typeof origin === 'string'
          ? registers[origin]
          : load(origin.loadedFrom && evaluate(origin.loadedFrom, size), size);
      return base === undefined ? base : base + BigInt(offset);
    };

    const frames = [inCode(ip)];
    while (frames.length < MOST_FRAMES) {
      const rule = this.#ruleAt(code, ip, inCode(ip), frames.length > 1);
      const sp = rule && evaluate(rule.sp, rule.size);
      const caller = rule && load(sp, rule.size);
      if (!rule || sp === undefined || caller === undefined) break;
      if (!isEndOfCall(code.read(caller - BigInt(LONGEST_CALL), LONGEST_CALL), bits)) break;
      registers = { sp: sp + BigInt(rule.popped), bp: evaluate(rule.bp, rule.size) };
      ip = caller;
      frames.push(inCode(caller - 1n));
    }
    return frames;
  }

  #ruleAt(code: CodeSource, ip: bigint, linear: bigint, isAfterCall: boolean): FrameRule | undefined {
    const key = this.view.addressOf(linear) * (isAfterCall ? -1 : 1);
    const fingerprint = this.view.word(linear, FINGERPRINT_SIZE);
    const cached = this.#rules.get(key);
    if (cached && cached.fingerprint === fingerprint) return cached.rule;
    if (this.#rules.size === MOST_RULES) this.#rules.clear();
    const rule = findFrameRule(code, ip, isAfterCall);
    this.#rules.set(key, { fingerprint, rule });
    return rule;
  }
}
