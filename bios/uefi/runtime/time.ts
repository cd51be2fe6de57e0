/** The runtime services for the time of day, over the board's RTC. */

import { struct, u8, u16, u32 } from '../../../common/struct.js';
import { readCmos, writeCmos } from '../../chipset.js';
import { buffer, pointer } from '../call/parameters.js';
import { service } from '../call/service.js';
import type { Efi } from '../efi.js';

export const UNSPECIFIED_TIME_ZONE = 0x7ff;

export const efiTime = struct(
  {
    year: u16(0),
    month: u8(2),
    day: u8(3),
    hour: u8(4),
    minute: u8(5),
    second: u8(6),
    nanosecond: u32(8),
    timeZone: u16(12),
    daylight: u8(14),
  },
  16,
);

/** A PC's RTC has a resolution of one second, and an accuracy of 50 parts per million. */
const CAPABILITIES = struct({ resolution: u32(0), accuracy: u32(4) }, 12).encode({
  resolution: 1,
  accuracy: 50_000_000,
});

const RTC = { second: 0, minute: 2, hour: 4, weekday: 6, day: 7, month: 8, year: 9, control: 0xb } as const;
const RTC_HOLD = 0x80;
const RTC_BINARY = 0x04;
const RTC_24_HOURS = 0x02;
const MINUTES_A_DAY = 1440;

export function calendar(date: Date): Record<'year' | 'month' | 'day' | 'hour' | 'minute' | 'second', number> {
  return {
    year: date.getUTCFullYear(),
    month: date.getUTCMonth() + 1,
    day: date.getUTCDate(),
    hour: date.getUTCHours(),
    minute: date.getUTCMinutes(),
    second: date.getUTCSeconds(),
  };
}

export const getTime = service('GetTime', { time: buffer, capabilities: pointer }, (efi, { time, capabilities }) => {
  const { timeZone, daylight } = efi.lasting;
  efi.guest.write(time, efiTime.encode({ ...calendar(new Date(efi.platform.wallClock())), timeZone, daylight }));
  if (capabilities !== 0) efi.guest.write(capabilities, CAPABILITIES);
});

export const setTime = service('SetTime', { time: buffer }, (efi, args) => {
  const { nanosecond, timeZone, daylight, ...time } = efi.guest.readStruct(efiTime, args.time);
  const date = new Date(Date.UTC(time.year, time.month - 1, time.day, time.hour, time.minute, time.second));
  // `Date` carries an out-of-range field into the next one, so an invalid time differs from `calendar(date)`.
  const exists = JSON.stringify(calendar(date)) === JSON.stringify(time) && time.year >= 1900 && time.year <= 9999;
  const zoneExists = timeZone === UNSPECIFIED_TIME_ZONE || Math.abs((timeZone << 16) >> 16) <= MINUTES_A_DAY;
  if (!exists || !zoneExists || nanosecond >= 1e9 || daylight > 3) return 'INVALID_PARAMETER';
  setRtc(efi, date);
  Object.assign(efi.lasting, { timeZone, daylight });
  return 'SUCCESS';
});

function setRtc({ platform }: Efi, date: Date): void {
  const control = (readCmos(platform, RTC.control) & ~RTC_BINARY) | RTC_24_HOURS;
  const writeDigits = (index: number, value: number): void =>
    writeCmos(platform, index, Number.parseInt(`${value % 100}`, 16));
  const time = { ...calendar(date), weekday: date.getUTCDay() + 1 };
  writeCmos(platform, RTC.control, control | RTC_HOLD);
  for (const [name, value] of Object.entries(time)) writeDigits(RTC[name as keyof typeof time], value);
  writeDigits(platform.board.rtc.centuryIndex, Math.floor(time.year / 100));
  writeCmos(platform, RTC.control, control & ~RTC_HOLD);
}
