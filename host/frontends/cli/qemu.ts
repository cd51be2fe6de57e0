/**
 * Help for users who type QEMU's options. Those that we support are translated, and the others get an error that names
 * our equivalent.
 */

import type { Command } from 'commander';
import { InputError } from '../../../common/input-error.js';
import { say } from '../../node/streams.js';

/** Our equivalent of each QEMU option. If the option has a value, the value is passed on unchanged. */
const SAME: Record<string, string[]> = {
  '-kernel': [],
  '--kernel': [],
  '-initrd': ['--initrd'],
  '-append': ['--append'],
  '-bios': ['--bios'],
  '-dtb': ['--dtb'],
  '-smp': ['--cpus'],
  '--smp': ['--cpus'],
  '-cpu': ['--cpu'],
  '-s': ['--gdb', '1234'],
  // The next options are dropped, because they describe how zeropage behaves by default. `-S` matters only with gdb,
  // and zeropage waits for gdb anyway.
  '-nographic': [],
  '--nographic': [],
  '-no-reboot': [],
  '-nodefaults': [],
  '-snapshot': [],
  '-S': [],
};

/** These options are dropped too, but only if they have one of these values. */
const IMPLIED: Record<string, RegExp> = {
  '-serial': /^(mon:)?stdio$/,
  '-display': /^none$/,
  '-monitor': /^none$/,
  '-accel': /^tcg$/,
  '-net': /^none$/,
  '-nic': /^none$/,
  '-device': /^isa-debug-exit,iobase=0xf4\b/,
};

const ADVICE: [flags: string, advice: string][] = [
  ['-drive -hda -hdb -blockdev', 'Use --disk FILE, or --disk-rw FILE to write through. `zeropage boot FILE` boots it.'],
  ['-cdrom', 'Use --cdrom FILE. `zeropage boot FILE` boots it.'],
  ['-fda -fdb', 'Use --floppy FILE. `zeropage boot FILE` boots it.'],
  ['-boot', 'Use --boot-order DRIVE.'],
  ['-virtfs -fsdev', 'Use --share DIR, or --share-rw DIR to let the guest write.'],
  ['-serial -chardev -display -vga -monitor', 'The serial console is standard input and output; --log FILE copies it.'],
  ['-gdb', 'Use --gdb PORT.'],
  ['-d -D', 'Use --trace exceptions, --trace bios or --trace efi.'],
  ['-debugcon', 'Use --debugcon 0xe9.'],
  ['-loadvm', 'Use --save FILE and --restore FILE.'],
  ['-pflash', 'A UEFI is built in: use --entry efi, or --esp DIR.'],
  ['-icount -rtc', 'Guest time is always the instruction count; see --clock and --seed.'],
  ['-net -nic -netdev', 'Use --net isolated or --net host, with --nic and --forward.'],
  ['-enable-kvm -accel', 'No hypervisor is used: leave it out.'],
  ['-M -machine', 'Use --machine pc or --machine q35.'],
  ['-tpmdev', 'A TPM is built in: use --tpm.'],
  ['-device', "Devices come with options such as --disk, --net and --tpm. zeropage-qemu takes QEMU's whole line."],
];

function adviceFor(word: string): string | undefined {
  return ADVICE.find(([flags]) => flags.split(' ').includes(word))?.[1];
}

/** Matches options that must not be swallowed as another option's value, as in `--append $UNSET --expect=PASS`. */
const CHECK_WITH_VALUE = /^--(?:expect|expect-regex|expect-pcr|fail-on|golden|budget|success-code|load)=/;

/**
 * Translates the QEMU options in `args` to ours. If `args` begins with a QEMU option, the command is taken to be
 * `boot`.
 */
export function translateQemuOptions(args: readonly string[], program: Command): string[] {
  if (args[0] === '-help' || args[0] === '-version') return [`-${args[0]}`];
  const line = args[0] === '-m' || Object.hasOwn(SAME, args[0]) || adviceFor(args[0]) ? ['boot', ...args] : [...args];
  if (['boot', 'run', 'test'].includes(line[0]) && process.env.ZEROPAGE_OPTIONS?.trim()) {
    const message = 'only zeropage-qemu reads ZEROPAGE_OPTIONS. Use that command, or give the options here.';
    // With QEMU's options, the user has surely meant zeropage-qemu. Otherwise the variable may be set for a later step.
    if (line[0] !== args[0]) throw new InputError(message);
    say(message);
  }
  const command = program.commands.find((each) => each.name() === line[0]);
  if (!command?.options.some(({ long }) => long === '--initrd')) return line;

  const takesValue = (word = ''): boolean =>
    command.options.some(({ long, short, required }) => required && (word === long || word === short));
  const translated: string[] = [];
  while (line.length > 0 && line[0] !== '--') {
    const [word, value] = line;
    if (Object.hasOwn(IMPLIED, word) && IMPLIED[word].test(value)) {
      line.splice(0, 2);
      continue;
    }
    if (/^--?kernel$/.test(word) && (value ?? '-').startsWith('-'))
      throw new InputError(`${word} needs a file after it.`);
    if (takesValue(word) && CHECK_WITH_VALUE.test(value ?? '')) {
      throw new InputError(
        `${word} has no value, and would take ${value} for it. If you mean that, type ${word}=${value}`,
      );
    }
    const advice = adviceFor(word);
    if (advice)
      throw new InputError(`${word} is an option of QEMU's. ${advice} zeropage-qemu takes QEMU's lines as they are.`);
    // Catch a long option that was typed with one dash. Commander would read -memory as -m with the value "emory".
    if (!Object.hasOwn(SAME, word) && command.options.some(({ long }) => long === `-${word}`)) {
      throw new InputError(`unknown option '${word}' (Did you mean -${word}?)`);
    }
    const ours = Object.hasOwn(SAME, word) ? SAME[word] : [word];
    translated.push(...ours, ...line.splice(0, takesValue(ours.at(-1)) ? 2 : 1).slice(1));
  }
  return [...translated, ...line];
}
