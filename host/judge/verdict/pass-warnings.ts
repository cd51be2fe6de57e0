/** The warnings of a run that has passed. Each is about something that the user may think was checked, but was not. */
import type { Settings } from '../../options/settings.js';
import { describe, type Pattern } from '../console/search.js';
import { namesACrash } from '../linux/index.js';
import type { Reason } from '../result.js';
import type { LogJudge } from './log-judge.js';

/** The most characters of the guest's text that a message quotes. */
const QUOTED_LENGTH = 200;
/** If an expected text has one of these words, as "Unable to mount root" does, the user is expecting a failure. */
const BAD_NEWS = /\b(?:unable|no|not|cannot|fail\w*|kill\w*|fatal|null|out of|corrupt\w*|error)\b/i;

/** Matches words that a harmless stack dump has too, or that a user may take for a line of a healthy boot. */
const IN_ANY_TRACE = /call trace|end trace|kernel offset/gi;

export interface Pass {
  reason: Reason;
  /** Whether the user has expected a kernel crash. */
  expectsACrash: boolean;
  /** Whether the message of a kernel crash met the last expectation. */
  isMetByCrash: boolean;
  /** The pattern that a crash has met, if its other alternatives are about a healthy guest, as in /login:|Oops/. */
  eitherWay?: Pattern;
  /** Whether the guest has written the `successCode`, or was about to. */
  writesSuccessCode: boolean;
  /** For a replay: true if the user did not give `allowOops`, so only the recording can have set it. */
  isOopsInherited: boolean;
}

/** Whether a regular expression has a crash as one alternative, and something that is no bad news as another. */
export function acceptsEitherWay(pattern: Pattern): boolean {
  const alternatives = typeof pattern === 'string' ? [] : pattern.source.split(/(?<!\\)\|/);
  return alternatives.some(namesACrash) && alternatives.some((text) => !namesACrash(text) && !BAD_NEWS.test(text));
}

export function expectsBadNews({ expectations }: Settings): boolean {
  const texts = expectations.map((pattern) => describe(pattern).replace(IN_ANY_TRACE, ''));
  return texts.some((text) => namesACrash(text) || BAD_NEWS.test(text));
}

export function quote(text: string): string {
  return JSON.stringify(text.slice(0, QUOTED_LENGTH));
}

export function passWarnings(pass: Pass, settings: Settings, { linux, forbiddenLine }: LogJudge): string[] {
  const { allowOops, successCode } = settings;
  const warnings: string[] = [];
  const bug = linux.log.survivedBug ?? linux.console.survivedBug;
  if (bug && !allowOops && !pass.expectsACrash) {
    warnings.push(`the kernel reported ${quote(bug)}, which fails a run only with --fail-on`);
  }
  const unrelated = linux.log.unrelatedOops ?? linux.console.unrelatedOops;
  if (unrelated) warnings.push(`the kernel reported ${quote(unrelated)} before the expected panic`);
  const oops = linux.console.allowedOops ?? linux.log.allowedOops;
  if (oops && pass.isOopsInherited && !pass.expectsACrash) {
    warnings.push(`the kernel reported ${quote(oops)}, and went on as the recording was made with --allow-oops`);
  }
  if (oops && (linux.log.isCrashKernel || linux.console.isCrashKernel)) {
    warnings.push(`the kernel died of ${quote(oops)}, and the run went on in its kdump kernel`);
  }
  if (pass.isMetByCrash && !expectsBadNews(settings)) {
    warnings.push(
      'a crash message met the expectation; to say that you mean the crash, expect "Kernel panic" or "Oops"',
    );
  }
  if (pass.eitherWay)
    warnings.push(`the kernel crashed, and that met ${describe(pass.eitherWay)} as a healthy guest would have`);
  if (forbiddenLine) {
    warnings.push(
      `the kernel logged ${quote(forbiddenLine)}, which --fail-on would have seen on a console that is not quiet`,
    );
  }
  if (successCode !== undefined && !pass.writesSuccessCode) {
    warnings.push(
      `the guest ${pass.reason === 'poweroff' ? 'switched off' : 'ended'}, and did not write --success-code`,
    );
  }
  return warnings;
}
