/** UEFI's UCS-2 strings. Surrogate pairs pass through unchanged, because Linux reads these strings as UTF-16. */

/** Encodes a string with a terminating NUL. */
export function encodeUcs2(text: string): Uint8Array {
  const bytes = new Uint8Array(2 * text.length + 2);
  const view = new DataView(bytes.buffer);
  for (let index = 0; index < text.length; index++) view.setUint16(2 * index, text.charCodeAt(index), true);
  return bytes;
}

/** Decodes up to the first NUL, or to the end if there is none. */
export function decodeUcs2(bytes: Uint8Array): string {
  let text = '';
  for (let at = 0; at + 1 < bytes.length; at += 2) {
    const unit = bytes[at] | (bytes[at + 1] << 8);
    if (unit === 0) break;
    text += String.fromCharCode(unit);
  }
  return text;
}

const SHOWN_LENGTH = 200;
const ESCAPES: Record<string, string> = { '\r': '\\r', '\n': '\\n' };

/** Makes a guest's text safe for one line of a terminal. Backslashes are not escaped, as the text is usually a path. */
export function quote(text: string): string {
  const escaped = text
    .slice(0, SHOWN_LENGTH)
    .replace(/[\p{C}\p{Zl}\p{Zp}]/gu, (unit) => ESCAPES[unit] ?? `\\u{${unit.codePointAt(0)?.toString(16)}}`);
  return `"${escaped}"${text.length > SHOWN_LENGTH ? '...' : ''}`;
}
