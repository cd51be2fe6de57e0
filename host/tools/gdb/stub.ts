import { fromHex, littleEndian, utf8 } from '../../../common/bytes.js';
import type { Trap } from '../../machine/core/core.js';
import type { Debugger, Direction, Stop } from './debugger.js';
import { describeTarget } from './description.js';
import { readMemory, writeMemory } from './memory.js';
import { runMonitorCommand, type View } from './monitor.js';
import { MAX_PACKET, PacketLink, type Transport, toHex } from './packets.js';
import { type Architecture, type GdbRegister, registersOf } from './registers.js';

const FAILED = 'E01';
const UNKNOWN = '';
/** Signal numbers in gdb's own numbering, in hexadecimal. */
const SIGNALS = { SIGINT: '02', SIGILL: '04', SIGTRAP: '05', SIGABRT: '06', SIGSEGV: '0b' } as const;
/**
 * The kind of breakpoint or watchpoint for each type number of a Z packet. Software and hardware breakpoints are the
 * same here, as neither changes guest memory.
 */
const TRAP_KINDS = ['execute', 'execute', 'write', 'read', 'access'] as const;
const WATCH_WORDS = { write: 'watch', read: 'rwatch', access: 'awatch' } as const;

/** The reply to a packet. `undefined` means that the reply comes later, as a stop packet. */
type Reply = string | undefined;
type Command = [RegExp, (...parts: string[]) => Reply | Promise<Reply>];

function number(digits: string): bigint {
  return BigInt(`0x${digits}`);
}

/** The thread ID of a CPU. gdb sees each CPU as a thread, and numbers threads from 1. */
function threadOf(cpu: number): string {
  return (cpu + 1).toString(16);
}

/** One gdb connection. It carries out the commands of the remote protocol on a `Debugger`. */
export class Stub {
  readonly link: PacketLink;
  readonly #view: View;
  /** The registers of the target description that gdb last read. */
  #registers: GdbRegister[];
  #lastStop: string;
  /**
   * `#selected` is the CPU whose registers and memory gdb reads. `#toStep` is the CPU that gdb has named for the next
   * step, if any.
   */
  #selected: number;
  #toStep: number | undefined;

  constructor(
    private readonly target: Debugger,
    architecture: Architecture,
    transport: Transport,
  ) {
    this.#selected = target.core.cpus.running;
    this.#lastStop = `T${SIGNALS.SIGTRAP}thread:${threadOf(this.#selected)};`;
    this.#view = { architecture, space: 'virtual' };
    this.#registers = registersOf(architecture, target.core.cpu);
    this.link = new PacketLink(transport, {
      packet: (text) => void this.#answer(text),
      interrupt: () => target.interrupt(),
    });
    target.interrupt();
    target.onStop = (stop) => this.#report(stop);
  }

  readonly #commands: Command[] = [
    [/^qSupported/, () => this.#features()],
    [/^QStartNoAckMode$/, () => this.#stopAcknowledging()],
    [/^qXfer:features:read:target\.xml:([\da-f]+),([\da-f]+)$/, (offset, length) => this.#describe(offset, length)],
    [/^qRcmd,([\da-f]*)$/, (digits) => this.#monitor(new TextDecoder().decode(fromHex(digits)))],
    [/^qAttached/, () => '1'],
    [/^qC$/, () => `QC${threadOf(this.#selected)}`],
    [/^qfThreadInfo$/, () => `m${this.target.core.cpus.map(threadOf).join(',')}`],
    [/^qsThreadInfo$/, () => 'l'],
    [/^qThreadExtraInfo,([\da-f]+)$/, (thread) => this.#describeThread(thread)],
    [/^H([cg])(-1|[\da-f]+)$/, (purpose, thread) => this.#select(purpose, thread)],
    [/^T([\da-f]+)$/, (thread) => (this.#cpuOf(thread) === undefined ? FAILED : 'OK')],
    [/^\?$/, () => this.#lastStop],
    [/^g$/, () => this.#registers.map((register) => this.#readRegister(register)).join('')],
    [/^p([\da-f]+)$/, (index) => this.#withRegister(index, (register) => this.#readRegister(register))],
    [
      /^P([\da-f]+)=([\da-f]+)$/,
      (index, value) => this.#withRegister(index, (each) => this.#writeRegister(each, value)),
    ],
    [/^m([\da-f]+),([\da-f]+)$/, (address, length) => this.#read(number(address), Number(number(length)))],
    [/^M([\da-f]+),[\da-f]+:([\da-f]*)$/, (address, digits) => this.#write(number(address), fromHex(digits))],
    [/^([Zz])([0-4]),([\da-f]+),([\da-f]+)$/, (letter, ...trap) => this.#changeTrap(letter === 'Z', trap)],
    [/^vCont\?$/, () => 'vCont;c;C;s;S'],
    [/^vCont;(?:.*;)?(?:s|S..):([\da-f]+)(;.*)?$/, (thread, others) => this.#resume('step', thread, !others)],
    [/^vCont;(?:c|C..):([\da-f]+)$/, (thread) => this.#resume('continue', thread, true)],
    [/^(?:vCont;[cC].*|c|C..)$/, () => this.#resume('continue')],
    [/^(?:vCont;[sS].*|s|S..)$/, () => this.#resume('step')],
    [/^bs$/, () => this.#resume('step-back')],
    [/^bc$/, () => this.#resume('continue-back')],
    [/^D/, () => this.#leave()],
    [/^(?:k|vKill;.*)$/, () => this.#leave(() => this.target.kill())],
  ];

  async #answer(packet: string): Promise<void> {
    // Ignore packets while the guest runs. gdb may then send only an interrupt, which is not a packet.
    if (this.target.moving) return;
    const command = this.#commands.find(([pattern]) => pattern.test(packet));
    const reply = command ? await command[1](...(command[0].exec(packet)?.slice(1) ?? [])) : UNKNOWN;
    if (reply !== undefined) this.link.send(reply);
  }

  #features(): string {
    const features = ['qXfer:features:read', 'QStartNoAckMode', 'swbreak', 'hwbreak', 'vContSupported'];
    if (this.target.limits.reversible) features.push('ReverseStep', 'ReverseContinue');
    return [`PacketSize=${MAX_PACKET.toString(16)}`, ...features.map((feature) => `${feature}+`)].join(';');
  }

  /**
   * The CPU for a thread ID. It is undefined for a thread that does not exist, and for 0 and -1, which mean "any
   * thread" and "all threads".
   */
  #cpuOf(thread: string): number | undefined {
    const cpu = Number.parseInt(thread, 16) - 1;
    return cpu >= 0 && cpu < this.target.core.cpus.count ? cpu : undefined;
  }

  #select(purpose: string, thread: string): string {
    const cpu = this.#cpuOf(thread);
    if (cpu === undefined && Number.parseInt(thread, 16) > 0) return FAILED;
    if (purpose === 'c') this.#toStep = cpu;
    else this.#selected = cpu ?? this.#selected;
    return 'OK';
  }

  #onSelected<Result>(action: () => Result): Result {
    return this.target.core.cpus.visit(this.#selected, action);
  }

  #describeThread(thread: string): string {
    const cpu = this.#cpuOf(thread);
    return cpu === undefined ? FAILED : toHex(utf8(`CPU ${cpu}, ${this.target.core.cpus.stateOf(cpu)}`));
  }

  #stopAcknowledging(): string {
    this.link.acknowledges = false;
    return 'OK';
  }

  #describe(offset: string, length: string): string {
    this.#registers = registersOf(this.#view.architecture, this.target.core.cpu);
    const xml = describeTarget(this.#view.architecture, this.#registers);
    const end = Number(number(offset) + number(length));
    return (end < xml.length ? 'm' : 'l') + xml.slice(Number(number(offset)), end);
  }

  async #monitor(command: string): Promise<string> {
    // `#onSelected` keeps the selected CPU current only until the first `await` in `runMonitorCommand`. That is enough,
    // as each monitor command reads the CPU's state before then.
    const lines = await this.#onSelected(() => runMonitorCommand(command, this.target.core, this.#view));
    for (const line of lines) this.#print(line);
    return 'OK';
  }

  #withRegister(index: string, use: (register: GdbRegister) => string): string {
    const register = this.#registers.at(Number(number(index)));
    return register ? use(register) : FAILED;
  }

  #readRegister(register: GdbRegister): string {
    return toHex(
      littleEndian(
        this.#onSelected(() => register.get(this.target.core.cpu)),
        register.bits / 8,
      ),
    );
  }

  #writeRegister(register: GdbRegister, digits: string): string {
    if (digits === this.#readRegister(register)) return 'OK';
    if (digits.length !== register.bits / 4) return FAILED;
    return this.#edit(() => {
      register.set(this.target.core.cpu, number(toHex(fromHex(digits).reverse())));
      return true;
    });
  }

  #read(address: bigint, length: number): string {
    const most = Math.min(length, MAX_PACKET / 2);
    return toHex(this.#onSelected(() => readMemory(this.target.core, this.#view.space, address, most))) || FAILED;
  }

  #write(address: bigint, bytes: Uint8Array): string {
    return this.#edit(() => writeMemory(this.target.core, this.#view.space, address, bytes));
  }

  #edit(change: () => boolean): string {
    return this.target.edit(() => this.#onSelected(change)) ? 'OK' : FAILED;
  }

  #changeTrap(add: boolean, [type, address, size]: string[]): string {
    const kind = TRAP_KINDS[Number(type)];
    const trap: Trap = { kind, linear: number(address), length: kind === 'execute' ? 1 : Number(number(size)) };
    const { traps, core } = this.target;
    if (!add) {
      const index = traps.findIndex((it) => it.kind === kind && it.linear === trap.linear && it.length === trap.length);
      if (index >= 0) traps.splice(index, 1);
      return 'OK';
    }
    if (trap.length < 1 || trap.length >= 2 ** 31) return FAILED;
    try {
      core.setTraps([...traps, trap]);
    } catch (error) {
      if (error instanceof RangeError) return FAILED;
      throw error;
    }
    traps.push(trap);
    return 'OK';
  }

  #resume(direction: Direction, thread = '0', alone = false): Reply {
    this.target.resume(direction, this.#cpuOf(thread) ?? this.#toStep ?? this.#selected, alone);
    return this.target.moving ? undefined : FAILED;
  }

  #leave(action?: () => void): undefined {
    action?.();
    this.link.send('OK');
    this.link.close();
  }

  #report(stop: Stop): void {
    if (stop.kind === 'fault') this.#print(`zeropage: ${stop.message}`);
    this.#selected = 'cpu' in stop ? stop.cpu : this.target.core.cpus.running;
    const thread = `thread:${threadOf(this.#selected)};`;
    this.#lastStop =
      stop.kind === 'exit' ? `W${toHex(Uint8Array.of(stop.status))}` : `T${this.#describeStop(stop)}${thread}`;
    this.link.send(this.#lastStop);
  }

  #describeStop(stop: Exclude<Stop, { kind: 'exit' }>): string {
    switch (stop.kind) {
      case 'interrupt':
        return SIGNALS.SIGINT;
      case 'fault':
        return SIGNALS[stop.signal];
      case 'step':
        return SIGNALS.SIGTRAP;
      case 'breakpoint':
        return `${SIGNALS.SIGTRAP}hwbreak:;`;
      case 'history-begin':
        return `${SIGNALS.SIGTRAP}replaylog:begin;`;
      case 'watchpoint': {
        const kind = this.target.traps.find((it) => it.linear === stop.address && it.kind !== 'execute')?.kind;
        return `${SIGNALS.SIGTRAP}${WATCH_WORDS[!kind || kind === 'execute' ? 'access' : kind]}:${stop.address.toString(16)};`;
      }
    }
  }

  #print(line: string): void {
    this.link.send(`O${toHex(utf8(`${line}\n`))}`);
  }
}
