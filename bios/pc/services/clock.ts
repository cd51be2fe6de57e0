/** INT 1Ah, which reads and sets the RTC and the BIOS's count of timer interrupts. */

import { PIT_HERTZ } from '../../../common/time.js';
import type { GuestMemory } from '../../../devices/processor.js';
import { readCmos, startTick, writeCmos } from '../../chipset.js';
import type { Platform } from '../../firmware.js';
import type { BiosCall, BiosFunction, CallRegister, Service } from '../call.js';
import { readDataArea, updateDataArea } from '../data-area.js';

export const TIMER_HERTZ = PIT_HERTZ / 0x10000;
const TIMER_TICKS_PER_DAY = 0x1800b0;
const SECONDS_PER_DAY = 86_400;

/**
 * Maps each CPU register of a call to the index of the CMOS register that holds the same field. No conversion is
 * needed, because both INT 1Ah and the RTC use BCD.
 */
type ClockRegisters = (platform: Platform) => Partial<Record<CallRegister, number>>;

const TIME: ClockRegisters = () => ({ ch: 0x04, cl: 0x02, dh: 0x00 });
const DATE: ClockRegisters = ({ board }) => ({ ch: board.rtc.centuryIndex, cl: 0x09, dh: 0x08, dl: 0x07 });

export function startTimer(platform: Platform): void {
  startTick(platform, 'squareWave', TIMER_HERTZ);
  const sinceMidnight = (platform.wallClock() / 1000) % SECONDS_PER_DAY;
  updateDataArea(platform.memory, { timerTicks: Math.floor(sinceMidnight * TIMER_HERTZ) % TIMER_TICKS_PER_DAY });
}

export function advanceTimer(memory: GuestMemory, count: number): void {
  const ticks = readDataArea(memory).timerTicks + count;
  const passedMidnight = ticks >= TIMER_TICKS_PER_DAY ? 1 : undefined;
  updateDataArea(memory, { timerTicks: ticks % TIMER_TICKS_PER_DAY, passedMidnight });
}

function readTimer(call: BiosCall): void {
  const { timerTicks, passedMidnight } = readDataArea(call.memory);
  updateDataArea(call.memory, { passedMidnight: 0 });
  call.succeed({ cx: timerTicks >>> 16, dx: timerTicks & 0xffff, al: passedMidnight });
}

function setTimer(call: BiosCall): void {
  updateDataArea(call.memory, { timerTicks: call.get('cx') * 0x10000 + call.get('dx'), passedMidnight: 0 });
  call.succeed();
}

function transfer(verb: 'read' | 'set', what: string, registers: ClockRegisters): BiosFunction {
  const run = (call: BiosCall): void => {
    const { platform } = call;
    for (const [register, index] of Object.entries(registers(platform))) {
      if (verb === 'set') writeCmos(platform, index, call.get(register as CallRegister));
      else call.set({ [register]: readCmos(platform, index) });
    }
    // Reading the time also returns DL = 0, which means that daylight saving is off.
    call.succeed(verb === 'read' && registers === TIME ? { dl: 0 } : {});
  };
  return { name: `${verb} ${what}`, run };
}

export const clock: Service = {
  functions: {
    '00h': { name: 'read timer', run: readTimer },
    '01h': { name: 'set timer', run: setTimer },
    '02h': transfer('read', 'time', TIME),
    '03h': transfer('set', 'time', TIME),
    '04h': transfer('read', 'date', DATE),
    '05h': transfer('set', 'date', DATE),
  },
  otherwise: (call) => call.setFlag('cf', true),
};
