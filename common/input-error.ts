/** A fault in what the user gave us. The message is one line that names the file, the cause and the way out. */
export class InputError extends Error {
  override readonly name = 'InputError';
}
