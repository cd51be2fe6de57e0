// biome-ignore lint/suspicious/noControlCharactersInRegex: they are what this removes
const COLOURS_AND_RETURNS = /\x1b\[[\d;?]*[A-Za-z]|\r/g;

/** Control characters, lone surrogates, U+FFFE and U+FFFF. XML cannot hold them, and a terminal would act on some. */
const UNPRINTABLE = /[^\t\n\x20-\x7e\xa0-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

/**
 * Makes a guest's text safe for a terminal and for XML. Unprintable characters are written as escapes, such as `\x00`.
 */
export function printable(text: string): string {
  return text.replace(COLOURS_AND_RETURNS, '').replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0);
    return `${code > 0xff ? '\\u' : '\\x'}${code.toString(16).padStart(2, '0')}`;
  });
}
