/** The warnings of a run that has passed. Each is about something that the user may think was checked, but was not. */
import type { Settings } from '../../options/settings.js';
import { describe } from '../console/search.js';
import { namesACrash } from '../linux/index.js';
import type { Reason } from '../result.js';
import type { LogJudge } from './log-judge.js';

/** The most characters of the guest's text that a message quotes. */
const QUOTED_LENGTH = 200;
/** If an expected text has one of these words, as "Unable to mount root" does, the user is expecting a failure. */
const BAD_NEWS = /\b(?:unable|no|not|cannot|fail\w*|kill\w*|fatal|null|out of|corrupt\w*|error)\b/i;

export interface Pass {
  reason: Reason;
  /** Whether the user has expected a kernel crash. */
  expectsACrash: boolean;
  /** Whether the message of a kernel crash met the last expectation. */
  isMetByCrash: boolean;
  /** For a replay: true if the user did not give `allowOops`, so only the recording can have set it. */
  isOopsInherited: boolean;
}

export function quote(text: string): string {
  return JSON.stringify(text.slice(0, QUOTED_LENGTH));
}

export function passWarnings(pass: Pass, settings: Settings, { linux, forbiddenLine }: LogJudge): string[] {
  const { allowOops, successCode, expectations } = settings;
  const warnings: string[] = [];
  const bug = linux.log.survivedBug ?? linux.console.survivedBug;
  if (bug && !allowOops && !pass.expectsACrash) {
    warnings.push(`the kernel reported ${quote(bug)}, which fails a run only with --fail-on`);
  }
  const oops = linux.console.allowedOops ?? linux.log.allowedOops;
  if (oops && pass.isOopsInherited && !pass.expectsACrash) {
    warnings.push(`the kernel reported ${quote(oops)}, and went on as the recording was made with --allow-oops`);
  }
  if (pass.isMetByCrash && !expectations.map(describe).some((text) => namesACrash(text) || BAD_NEWS.test(text))) {
    warnings.push(
      'a crash message met the expectation; to say that you mean the crash, expect "Kernel panic" or "Oops"',
    );
  }
  if (forbiddenLine) {
    warnings.push(
      `the kernel logged ${quote(forbiddenLine)}, which --fail-on would have seen on a console that is not quiet`,
    );
  }
  if (pass.reason === 'poweroff' && successCode !== undefined) {
    warnings.push('the guest switched off, and did not write --success-code');
  }
  return warnings;
}
