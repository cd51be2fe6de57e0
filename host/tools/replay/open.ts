/** Builds the driver for a run on the real clock, or with `record`, `replay` or `gdb`. */
import { MIB } from '../../../common/numbers.js';
import type { Ending } from '../../judge/result.js';
import type { Machine } from '../../machine/machine.js';
import { Timeline } from '../../machine/time/timeline.js';
import { readInput } from '../../node/files.js';
import type { BootOptions } from '../../options/options.js';
import { checkOption, type Settings } from '../../options/settings.js';
import type { Driver } from '../../session/drivers/driver.js';
import { TimelineDriver } from '../../session/drivers/timeline.js';
import type { GdbOptions } from '../gdb/server.js';
import { replayEnding } from './ending.js';
import { parseRecording, type Recording } from './format.js';
import { checkSameGuest, completeOptions, describeGuest, type Images } from './guest.js';
import { startRecording } from './recorder.js';

/** The largest recording that we read. It is a little less than the longest string that V8 can hold. */
const MAX_RECORDING_SIZE = 500 * MIB;

export interface PreparedDriver {
  /** The date in the guest's RTC at power-on, in milliseconds since 1970. */
  startTime?: number;
  attachDriver(machine: Machine): Promise<Driver>;
  reviseEnding?(judged: Ending): Ending;
}

/**
 * Settings that the options cannot express. They come from a front end that builds its own machine description, as
 * `zeropage-qemu` does.
 */
export interface DriverWishes extends Pick<GdbOptions, 'onGdbListening'> {
  /** The date in the guest's RTC at power-on, in milliseconds since 1970. */
  startTime?: number;
  /** Whether the guest can write to the host's files. */
  writesToHost?: boolean;
}

/** Reads the recording that `replay` names, and takes from it the options that the user has left out. */
export function openReplay(options: BootOptions): { options: BootOptions; recording: Recording } {
  const path = String(checkOption('replay', options.replay));
  const recording = parseRecording(path, readInput(path, MAX_RECORDING_SIZE).bytes);
  return { options: completeOptions(options, recording.header), recording };
}

export function prepareDriver(
  settings: Settings,
  images: () => Images,
  recording?: Recording,
  wishes: DriverWishes = {},
): PreparedDriver {
  const { record, replay, gdb, clock } = settings;
  const say = (line: string): void => settings.onMessage?.(line);
  if (replay && recording) {
    checkSameGuest(replay, recording.header, describeGuest(settings, images()));
    if (!recording.complete) say(`${replay} is cut short, so the replay ends at its last whole input.`);
  }
  const startTime = recording
    ? recording.header.startTime
    : (wishes.startTime ?? (clock === 'real' ? Date.now() : undefined));

  let timeline: Timeline | undefined;

  async function attachDriver(machine: Machine): Promise<Driver> {
    timeline = new Timeline(machine, recording?.inputs);
    const endRecording =
      record === undefined
        ? undefined
        : startRecording(record, { startTime, ...describeGuest(settings, images()) }, timeline);
    const driver = new TimelineDriver(timeline, recording ? 'replay' : clock, endRecording);
    if (gdb === undefined) return driver;
    const { serveGdb } = await import('../gdb/server.js');
    const reversible = settings.diskRw.length === 0 && settings.shareRw === undefined && !wishes.writesToHost;
    return serveGdb(driver, {
      port: gdb,
      kernel: images().kernel,
      reversible,
      editable: !recording,
      say,
      onGdbListening: wishes.onGdbListening,
    });
  }
  if (!replay || !recording) return { startTime, attachDriver };
  const reviseEnding = (judged: Ending): Ending => replayEnding(settings, recording, judged, timeline?.ended ?? false);
  return { startTime, attachDriver, reviseEnding };
}
