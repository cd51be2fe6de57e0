/**
 * Checks a command, runs it, and builds its response. The order of the checks is the one that the TPM 2.0 Library gives
 * in Part 3, section 5. In this file, a session is a TPM authorization session.
 */
import { concat } from '../../common/bytes.js';
import { hex } from '../../common/numbers.js';
import { PCR_COUNT } from '../../common/tcg/banks.js';
import { HANDLE_TYPES, NULL_HANDLE, PASSWORD_HANDLE } from './capabilities.js';
import { COMMANDS, type Command, STARTUP } from './commands.js';
import type { Tpm } from './tpm.js';
import { BUFFER_SIZE, bigEndian, blame, HEADER_SIZE, MAX_DIGEST_SIZE, RC, Reader, TpmError } from './wire.js';

const NO_SESSIONS = 0x8001;
const SESSIONS = 0x8002;
const MAX_SESSIONS = 3;
/** The size of the smallest session: a handle, an empty nonce, the attributes and an empty password. */
const SMALLEST_SESSION = 9;
const CONTINUE_SESSION = 1;
const RESERVED_ATTRIBUTES = 0x18;
/** The response to a password session: an empty nonce, continueSession, and an empty HMAC. */
const PASSWORD_RESPONSE = [0, 0, CONTINUE_SESSION, 0, 0];

export interface Outcome {
  response: Uint8Array;
  code: number;
  /** The command as text for the trace, as far as it could be parsed. */
  shown: string;
}

export function execute(tpm: Tpm, bytes: Uint8Array, locality: number): Outcome {
  const input = new Reader(bytes);
  let name = 'a malformed command';
  const args: string[] = [];
  const respond = (tag: number, code: number, parts: ArrayLike<number>[] = []): Outcome => {
    const body = concat(parts);
    const response = concat([bigEndian(tag, 2), bigEndian(HEADER_SIZE + body.length, 4), bigEndian(code, 4), body]);
    return { response, code, shown: `${name}(${args.join(', ')})` };
  };

  try {
    const tag = input.number(2);
    if (tag !== NO_SESSIONS && tag !== SESSIONS) throw new TpmError(RC.BAD_TAG);
    if (input.number(4) !== bytes.length || bytes.length > BUFFER_SIZE) throw new TpmError(RC.COMMAND_SIZE);
    const code = input.number(4);
    const command: Command | undefined = COMMANDS[code];
    name = command?.name ?? `command ${hex(code)}`;
    if (!command) throw new TpmError(RC.COMMAND_CODE);
    if (tpm.isStarted === (code === STARTUP)) throw new TpmError(RC.INITIALIZE);

    const pcr = command.handle ? input.part('handle', 1, () => readPcrHandle(input, command)) : NULL_HANDLE;
    if (pcr !== NULL_HANDLE) args.push(`PCR ${pcr}`);
    if (tag === SESSIONS) authorize(input, command);
    else if (command.handle) throw new TpmError(RC.AUTH_MISSING);
    const { run, shown } = command.read(input);
    if (shown) args.push(shown);
    if (input.remaining > 0) throw new TpmError(RC.SIZE);

    const output = run({ tpm, locality, pcr }) ?? new Uint8Array();
    const parts = tag === SESSIONS ? [bigEndian(output.length, 4), output, PASSWORD_RESPONSE] : [output];
    return respond(tag, RC.SUCCESS, parts);
  } catch (error) {
    if (!(error instanceof TpmError)) throw error;
    return respond(NO_SESSIONS, error.code);
  }
}

function readPcrHandle(input: Reader, { handle }: Command): number {
  const pcr = input.number(4);
  if (pcr >= PCR_COUNT && !(pcr === NULL_HANDLE && handle === 'optional')) throw new TpmError(RC.VALUE);
  return pcr;
}

/**
 * Checks a command's authorization area. This TPM cannot start HMAC or policy sessions, so only a password session with
 * the empty password succeeds.
 */
function authorize(input: Reader, command: Command): void {
  const size = input.number(4);
  if (size < SMALLEST_SESSION || size > input.remaining) throw new TpmError(RC.SIZE);
  if (command === COMMANDS[STARTUP]) throw new TpmError(RC.AUTH_CONTEXT);
  const area = new Reader(input.bytes(size));
  const passwords: Uint8Array[] = [];
  while (area.remaining > 0) {
    const number = passwords.length + 1;
    if (number > MAX_SESSIONS) throw blame(RC.SIZE, 'session', number);
    const password = area.part('session', number, () => readSession(area));
    if (!password) throw new TpmError(RC.REFERENCE_S0 + passwords.length);
    passwords.push(password);
  }
  for (const [index, password] of passwords.entries()) {
    if (index > 0 || !command.handle) throw blame(RC.HANDLE, 'session', index + 1);
    // Trailing zeros in a password are ignored, so a password of only zeros counts as empty.
    if (password.some((byte) => byte !== 0)) throw blame(RC.BAD_AUTH, 'session', index + 1);
  }
}

/** Returns the password of a password session, or undefined for an HMAC or policy session. */
function readSession(area: Reader): Uint8Array | undefined {
  const handle = area.number(4);
  const isSession = handle >>> 24 === HANDLE_TYPES.hmac || handle >>> 24 === HANDLE_TYPES.policy;
  if (!isSession && handle !== PASSWORD_HANDLE) throw new TpmError(RC.VALUE);
  const nonce = area.sized(MAX_DIGEST_SIZE);
  const attributes = area.number(1);
  if (attributes & RESERVED_ATTRIBUTES) throw new TpmError(RC.RESERVED_BITS);
  const password = area.sized(MAX_DIGEST_SIZE);
  if (isSession) return undefined;
  if (attributes & ~CONTINUE_SESSION) throw new TpmError(RC.ATTRIBUTES);
  if (nonce.length > 0) throw new TpmError(RC.NONCE);
  return password;
}
