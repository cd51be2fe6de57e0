import { shellQuote } from '../../options/arguments.js';

/** Serial ports, by index. Port 0 stays the kernel's console, so that its messages reach none of the streams. */
export const PORTS = { inAndOut: 1, errors: 2, control: 3 } as const;

export const SHARE_MOUNT = '/share';

export interface Task {
  command: string[];
  environment: string[];
  /** Commands that come first. If one fails, the run ends with its `failure` as the message. */
  setup: { script: string; failure: string }[];
}

/**
 * The guest's side of `run`. The command gets pipes, which relays join to raw serial lines. On the control line the
 * guest says `more` for each piece of input, which comes as "LENGTH\n" and the bytes, with length 0 for the end; and at
 * last `exit STATUS` or `failed STEP`, once `stty` has waited for its output to drain. The host then stops it.
 */
export function initScript({ command, environment, setup }: Task): string {
  const steps = setup.map(
    ({ script }, index) => `${script} || { stty onlcr; echo failed ${index} >&5; read -r _ <&5; }`,
  );
  const words = (list: string[]): string => list.map(shellQuote).join(' ');
  return `exec 3<>/dev/ttyS${PORTS.inAndOut} 4<>/dev/ttyS${PORTS.errors} 5<>/dev/ttyS${PORTS.control}
raw() { for fd in 3 4 5; do stty raw -echo crtscts <&$fd; done; }
raw
ln -s /proc/self/fd /dev/fd; ln -s fd/0 /dev/stdin; ln -s fd/1 /dev/stdout; ln -s fd/2 /dev/stderr
mkdir /dev/pts /dev/shm /dev/pipes; mount -t devpts devpts /dev/pts; mount -t tmpfs tmpfs /dev/shm
ip link set lo up
${steps.join('\n')}
mkfifo /dev/pipes/in /dev/pipes/out /dev/pipes/err
cat /dev/pipes/out >&3 & out=$!
cat /dev/pipes/err >&4 & err=$!
while echo more >&5 && read -r length <&3 && [ "$length" -gt 0 ]; do
  dd bs="$length" count=1 iflag=fullblock status=none <&3 || break
done >/dev/pipes/in &
(
  exec </dev/pipes/in >/dev/pipes/out 2>/dev/pipes/err 3>&- 4>&- 5>&-
  export ${words(['PATH', ...environment])}
  exec sh -c 'exec "$@"' zeropage ${words(command)}
)
status=$?
# What the command left running may hold its pipes open. Stopped first, it cannot fork out of reach.
kill -STOP -1
for path in /proc/[0-9]*; do
  case \${path#/proc/} in 1 | $out | $err) ;; *) kill -KILL \${path#/proc/} 2>/dev/null ;; esac
done
kill -CONT -1
wait $out $err
sync
raw
echo exit $status >&5
read -r _ <&5`;
}
