/** The PCRs and the decoded event logs, for a run's result. */
import { concat, toHex } from '../../../common/bytes.js';
import { readNumber } from '../../../common/little-endian.js';
import { hex } from '../../../common/numbers.js';
import { BANKS, forEachBank } from '../../../common/tcg/banks.js';
import { decodeLog, EVENT_TYPES, type LogRecord } from '../../../common/tcg/event-log.js';
import type { Tpm } from '../../../devices/tpm/tpm.js';
import type { TxtChipset } from '../../../devices/txt/chipset.js';
import type { MeasuredEvent, Measurements } from '../result.js';

const TYPE_NAMES = new Map<number, string>(Object.entries(EVENT_TYPES).map(([name, type]) => [type, name]));
const VARIABLE_EVENTS: number[] = [
  EVENT_TYPES.EV_EFI_VARIABLE_DRIVER_CONFIG,
  EVENT_TYPES.EV_EFI_VARIABLE_BOOT,
  EVENT_TYPES.EV_EFI_VARIABLE_AUTHORITY,
];

export function measurementsOf(tpm: Tpm, txt: TxtChipset | undefined): Measurements {
  return {
    pcrs: forEachBank(({ name }) => tpm.pcrs[name].map(toHex)),
    eventLog: decodeLog(concat(tpm.firmwareLog)).map(describeEvent),
    ...(txt?.launch && { launchLog: decodeLog(txt.eventLog()).map(describeEvent) }),
  };
}

function describeEvent(record: LogRecord): MeasuredEvent {
  const { pcr, type, data } = record;
  const digests = record.digests.map(({ id, bytes }) => [
    BANKS.find((bank) => bank.id === id)?.name ?? hex(id),
    toHex(bytes),
  ]);
  const text = textOf(record);
  return {
    pcr,
    type: TYPE_NAMES.get(type) ?? hex(type),
    digests: Object.fromEntries(digests),
    data: toHex(data),
    ...(text && { text }),
  };
}

/**
 * The readable text of an event: a UEFI variable's name, a tagged event's label, or the data itself if that is text.
 */
function textOf({ type, data }: LogRecord): string | undefined {
  if (VARIABLE_EVENTS.includes(type)) return printable(data.subarray(32, 32 + 2 * readNumber(data, 16, 8)));
  return printable(type === EVENT_TYPES.EV_EVENT_TAG ? data.subarray(8) : data);
}

/** The bytes as text, if they are printable. Boot loaders write ASCII or UTF-16, with or without a terminating NUL. */
function printable(bytes: Uint8Array): string | undefined {
  const text = new TextDecoder(bytes[1] === 0 && bytes.length > 2 ? 'utf-16le' : 'utf-8').decode(bytes);
  return /^([ -~\t\n]+)\0*\ufffd?$/.exec(text)?.[1];
}
