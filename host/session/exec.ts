/** Runs a command for `Vm.exec`, by typing a script into a POSIX shell that is at its prompt on the console. */
import { utf8 } from '../../common/bytes.js';

export interface ExecResult {
  stdout: string;
  stderr: string;
  status: number;
}

/**
 * How many bytes of the command go on one typed line. Busybox's line editor cuts a line at 1,024 bytes, and a byte may
 * take four once it is escaped.
 */
const BYTES_PER_LINE = 200;

const USES_ERREXIT = /\bset\s[^;\n]*(?:-[a-z]*e|errexit)/;

export interface ShellCall {
  /** The keys to type. */
  script: string;
  /**
   * The markers that the shell prints before and after its answer, which is the command's stdout, stderr and exit
   * status. Neither appears in the echo of the script.
   */
  opening: string;
  closing: string;
  parse(answer: string): ExecResult;
}

/**
 * Builds the script that runs `command`. The shell collects the command's stdout and stderr, and prints them in one
 * burst at the end. That keeps the kernel's messages out of the collected output, and means that the command sees no
 * terminal. The script needs only `printf`, `eval` and `echo`, and no file system.
 */
export function shellCall(command: string, tag: string): ShellCall {
  const bytes = utf8(command);
  const lines = ['zp='];
  for (let start = 0; start < bytes.length; start += BYTES_PER_LINE) {
    lines.push(`zp=$zp'${Array.from(bytes.subarray(start, start + BYTES_PER_LINE), escapeByte).join('')}'`);
  }
  const subshell = `: | (eval "$(printf "$zp")") 2>&1 >&3 3>&-`;
  // A shell ignores `set -e` inside a command that is followed by `&&`, so a command with `set -e` is run without `&&`.
  // The script for all other commands must not change, because users' golden logs contain its echo.
  const run = USES_ERREXIT.test(command) ? `set +e; ${subshell}; echo :$?` : `${subshell} && echo :0 || echo :$?`;
  const gather = `zp=$({ zp=$(${run}); printf '<%s|%s' ${tag} "$zp"; } 3>&1)`;
  lines.push(`${gather}; printf '<%s[%s<%s]\\n' ${tag} "$zp" ${tag}`);
  return {
    script: `${lines.join('\n')}\n`,
    opening: `<${tag}[`,
    closing: `<${tag}]\n`,
    parse(answer) {
      const [stdout, rest = ''] = answer.split(`<${tag}|`);
      if (!/:\d+$/.test(rest)) {
        throw new Error(
          `${JSON.stringify(command)} killed the shell that reports its status, as \`kill 0\` does. Try setsid.`,
        );
      }
      const colon = rest.lastIndexOf(':');
      return { stdout, stderr: rest.slice(0, colon), status: Number(rest.slice(colon + 1)) };
    },
  };
}

/**
 * Escapes a byte for printf's format string. Unescaped, a tab would start the shell's completion, and printf would take
 * a leading hyphen as an option.
 */
function escapeByte(byte: number): string {
  const character = String.fromCharCode(byte);
  return /[\w ./=:,;|&<>$"()*]/.test(character) ? character : `\\${byte.toString(8).padStart(3, '0')}`;
}
