import { formatException } from './report/exceptions.js';
import type { CpuReport, FailureReport, Result, ScheduleSearch } from './result.js';

const COLORS = { pass: '32', fail: '31', timeout: '33', error: '35', heading: '1', '+': '32', '-': '31' };
const WIDTH = 100;
const OTHER_CPU_FRAMES = 6;
const RFLAGS_IF = 0x200n;

type Paint = (color: keyof typeof COLORS, text: string) => string;

/**
 * Formats a result for people to read: the failure report, if there is one, and then a line with the verdict. There is
 * no newline at the end.
 */
export function formatResult(result: Result, { color = false }: { color?: boolean } = {}): string {
  const paint: Paint = (name, text) => (color ? `\x1b[${COLORS[name]}m${text}\x1b[0m` : text);
  const { verdict, reason, message, report, statistics } = result;
  const sections: [string, string[] | undefined][] = [
    ['The likeliest cause', report?.cause === undefined ? undefined : causeLines(report.cause, message)],
    ...(report ? reportSections(report, paint) : []),
    ['Statistics', statistics && statisticLines(result, statistics)],
  ];
  const body = sections.flatMap(([title, lines]) =>
    lines?.length ? [paint('heading', `${title}:`), ...lines.map((line) => `  ${line}`.trimEnd())] : [],
  );
  const times = `${result.guestSeconds.toFixed(2)} s in the guest, ${result.wallSeconds.toFixed(2)} s in all`;
  const label = paint(verdict, verdict === reason ? verdict : `${verdict} (${reason})`);
  const search = result.schedules ? [`zeropage: ${describeSearch(result.schedules, result.schedule)}`] : [];
  const notes = [
    ...(report ? [`stage: ${report.stage}`] : []),
    ...(result.schedule ? [`schedule ${result.schedule}`] : []),
    times,
  ];
  return [...body, ...search, `zeropage: ${label}: ${message} [${notes.join('; ')}]`].join('\n');
}

export function describeSearch({ first, last, failed }: ScheduleSearch, lowest: number): string {
  const total = last - first + 1;
  return failed
    ? `${failed} of ${total} schedules failed, and the lowest is ${lowest}`
    : `all ${total} schedules passed`;
}

/**
 * The lines for the cause and its consequence. For a panic, `message` already begins with the cause, which is cut off
 * here to avoid repeating it.
 */
function causeLines(cause: string, message: string): string[] {
  const opening = `${cause}; then `;
  return [cause, `then ${message.startsWith(opening) ? message.slice(opening.length) : message}`];
}

function reportSections(report: FailureReport, paint: Paint): [string, string[] | undefined][] {
  const { cpu, consoleTail, diff } = report;
  const tail = consoleTail.length > 0 ? consoleTail : ['(nothing)'];
  const paintChange = (line: string): string => (line[0] === '+' || line[0] === '-' ? paint(line[0], line) : line);
  return [
    ['The end of the console', diff ? undefined : tail],
    ['From the golden file (-) to the console (+)', diff?.map(paintChange)],
    ['The VGA screen', report.screen],
    ["The kernel's log, from guest memory", report.kernelLog],
    ['Exceptions, from the first', report.exceptions?.map(formatException)],
    ...(cpu ? cpuSections(cpu) : []),
    ['The other CPUs', report.otherCpus?.flatMap(otherCpuLines)],
    ['Our own stack', report.stack?.split('\n')],
  ];
}

function cpuSections(cpu: CpuReport): [string, string[] | undefined][] {
  const name = cpu.number === undefined ? 'The CPU' : `CPU ${cpu.number}`;
  const moment = cpu.exception ? ` at the ${formatException(cpu.exception)}` : '';
  return [
    [`${name}${moment}, in ${cpu.mode} mode, ring ${cpu.privilegeLevel}`, registerLines(cpu)],
    ['Code', codeLines(cpu)],
    ['Backtrace', backtraceLines(cpu)],
  ];
}

function backtraceLines({ backtrace }: CpuReport): string[] | undefined {
  return backtrace?.map(({ address, symbol }) => `${address}  ${symbol}`);
}

/** Summarises where a CPU is. Its registers are left out of the text, and are only in the result object. */
function otherCpuLines(cpu: CpuReport): string[] {
  const { number, state, mode, privilegeLevel, registers, disassembly } = cpu;
  if (state === 'not started') return [`CPU ${number} is not started`];
  const interrupts = BigInt(registers.rflags) & RFLAGS_IF ? 'on' : 'off';
  const next = disassembly[0] ? `: ${disassembly[0].text}` : '';
  return [
    `CPU ${number} is ${state} in ${mode} mode, ring ${privilegeLevel}, interrupts ${interrupts}, at ${registers.rip}${next}`,
    ...(backtraceLines(cpu) ?? []).slice(0, OTHER_CPU_FRAMES).map((line) => `  ${line}`),
  ];
}

function registerLines({ registers, mode }: CpuReport): string[] {
  const lines = [''];
  for (const [name, value] of Object.entries(registers)) {
    const cell = `${(mode === 'long' ? name : name.replace(/^r/, 'e')).padStart(6)}=${value.slice(2)} `;
    if (name === 'cs' || lines[lines.length - 1].length + cell.length > WIDTH) lines.push('');
    lines[lines.length - 1] += cell;
  }
  return lines;
}

function codeLines({ disassembly }: CpuReport): string[] {
  if (disassembly.length === 0) return ['(the instruction pointer is not in mapped RAM)'];
  const width = Math.max(...disassembly.map(({ bytes }) => bytes.length));
  return disassembly.map(
    ({ address, bytes, text }, index) => `${index === 0 ? '>' : ' '} ${address}  ${bytes.padEnd(width)}  ${text}`,
  );
}

function statisticLines({ instructions }: Result, statistics: Record<string, number>): string[] {
  return Object.entries({ instructions, ...statistics }).map(([name, value]) => {
    const words = name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`).replace('tlb', 'TLB');
    return `${String(Math.round(value))
      .replace(/\B(?=(\d{3})+$)/g, ',')
      .padStart(15)}  ${words}`;
  });
}
