/** A parameter of Linux's command line, whose value may be in double quotes. */
const PARAMETER = /(?:[^\s"]|"[^"]*"?)+/g;

/**
 * The parts of Linux's command line that are meant for a user program: the path of init, its arguments, and each quoted
 * value, such as that of `systemd.run`. They often contain the very text that the program is to print.
 */
export function programWords(commandLine: string): string[] {
  const parameters: string[] = commandLine.match(PARAMETER) ?? [];
  const dashes = parameters.includes('--') ? parameters.indexOf('--') : parameters.length;
  const own = parameters.slice(0, dashes);
  const inits = own.flatMap((word) => /^(?:rd)?init=(.+)/.exec(word)?.[1] ?? []);
  // The kernel passes each unknown word without a `=` to init as an argument. We count such words only if init is echo
  // or printf, as only then can we be sure that the user meant them as arguments.
  const printsArguments = inits.some((path) => /(?:^|\/)(?:echo|printf)$/.test(path));
  const bare = printsArguments ? own.filter((word) => !word.includes('=')) : [];
  const quoted = own.flatMap((word) => /"([^"]+)/.exec(word)?.[1] ?? []);
  return [...inits, ...quoted, [...bare, ...parameters.slice(dashes + 1)].join(' ')].filter(Boolean);
}
