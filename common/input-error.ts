/** An error in the user's input. The message is one line that names the file, the cause and the remedy. */
export class InputError extends Error {
  override readonly name = 'InputError';
}
