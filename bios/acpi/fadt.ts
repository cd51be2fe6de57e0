import { concat, littleEndian } from '../../common/bytes.js';
import { address64, byteArray, struct, u8, u16, u32 } from '../../common/struct.js';
import type { BoardLayout } from '../../devices/layout.js';

/**
 * The FADT, revision 6. Offsets include the table header. The extended port fields, such as X_PM1a_EVT_BLK, stay zero,
 * because the 32-bit fields give the ports.
 */
const fadt = struct(
  {
    facs: u32(36),
    dsdt: u32(40),
    sciInterrupt: u16(46),
    pm1aEventBlock: u32(56),
    pm1aControlBlock: u32(64),
    pmTimerBlock: u32(76),
    pm1EventLength: u8(88),
    pm1ControlLength: u8(89),
    pmTimerLength: u8(91),
    c2Latency: u16(96),
    c3Latency: u16(98),
    century: u8(108),
    bootArchitecture: u16(109),
    flags: u32(112),
    resetRegister: byteArray(116, 12),
    resetValue: u8(128),
    extendedDsdt: address64(140),
  },
  276,
);

/** The offsets of the PM1 control port and the PM timer port from the PM1 event block. See `BoardLayout.power`. */
const PM_PORTS = { control: 4, timer: 8 };

const LEGACY_DEVICES = 1 << 0;
const HAS_8042 = 1 << 1;

const WBINVD = 1 << 0;
const C1_SUPPORTED = 1 << 2;
const NO_FIXED_POWER_BUTTON = 1 << 4;
const NO_FIXED_SLEEP_BUTTON = 1 << 5;
const NO_FIXED_RTC_WAKE = 1 << 6;
const TIMER_32_BITS = 1 << 8;
const RESET_REGISTER = 1 << 10;

/** A C2 latency over 100 µs, or a C3 latency over 1,000 µs, means that the CPU lacks that state. */
const NO_C2 = 101;
const NO_C3 = 1001;

/** The Generic Address Structure of an 8-bit I/O port. */
function bytePort(port: number): Uint8Array {
  return concat([[1, 8, 0, 1], littleEndian(port, 8)]);
}

/** Builds the FADT. The result has room for the table header, which is left zero. */
export function fixedDescription({ power, reset, rtc }: BoardLayout, facs: number, dsdt: number): Uint8Array {
  const absent = (power.hasButton ? 0 : NO_FIXED_POWER_BUTTON) | NO_FIXED_SLEEP_BUTTON | NO_FIXED_RTC_WAKE;
  return fadt.encode({
    facs,
    dsdt,
    extendedDsdt: dsdt,
    sciInterrupt: power.sciIrq,
    pm1aEventBlock: power.eventPort,
    pm1aControlBlock: power.eventPort + PM_PORTS.control,
    pmTimerBlock: power.eventPort + PM_PORTS.timer,
    pm1EventLength: 4,
    pm1ControlLength: 2,
    pmTimerLength: 4,
    c2Latency: NO_C2,
    c3Latency: NO_C3,
    century: rtc.centuryIndex,
    bootArchitecture: LEGACY_DEVICES | HAS_8042,
    flags: WBINVD | C1_SUPPORTED | (power.timerBits === 32 ? TIMER_32_BITS : 0) | RESET_REGISTER | absent,
    resetRegister: bytePort(reset.port),
    resetValue: reset.value,
  });
}
