import type { YAMLError } from 'yaml';

const QUOTE = 'Put the value in single quotes';

/** Rewrites a line such as `- key: value` with its value in quotes, so that YAML reads the value literally. */
function quotedLine(line: string): string {
  const [, key = '', value = ''] = /^\s*((?:- +)?(?:\w+: +)?)(.*)$/.exec(line) ?? [];
  return `${key}${singleQuoted(value.trimEnd())}`;
}

export function singleQuoted(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** Explains a YAML error by saying what to type instead. The parser's own messages use the specification's jargon. */
export function explainYamlError({ code, message, pos }: YAMLError, text: string): string {
  const line = text
    .slice(text.lastIndexOf('\n', pos[0] - 1) + 1)
    .split(/\r?\n/, 1)[0]
    .slice(0, 200);
  const quoted = `${QUOTE}: ${quotedLine(line)}`;
  if (code === 'MULTIPLE_DOCS') return 'a suite is one YAML document. Delete this "---", and keep one list of tests.';
  if (line.startsWith('```')) return 'this line is a Markdown fence, not YAML. Delete it.';
  if (line.includes('\xa0')) return 'this line has a no-break space. Type a plain one in its place.';
  if (/^(?:<{7}|={7}|>{7})/.test(line)) return 'this line is left from a merge conflict. Resolve that.';
  if (code === 'TAB_AS_INDENT') return 'this line is indented with a tab. Type spaces in its place.';
  if (code === 'BAD_DQ_ESCAPE') {
    return `a backslash begins an escape in double quotes. ${QUOTE}, where it stands for itself, as in '\\d+'.`;
  }
  if (/^Missing closing/.test(message))
    return `a quote is never closed. Add the closing ${message.includes('"') ? '"' : "'"}.`;
  if (/end with a [\]}]$/.test(message)) {
    return `a bracket is never closed. Add the ${message.at(-1)}, or put text that has a bracket in single quotes.`;
  }
  if (/^\s*(?:- +)?\w+:[^\s/]/.test(line)) return 'a key needs a space after its colon. Type one.';
  const value = /^\s*(?:- +)?\w+: +(.*)$/.exec(line)?.[1] ?? '';
  if (/^[[\]{}*&!|>%@`'"-]/.test(value))
    return `YAML gives a meaning to the ${value[0]} that begins this value. ${quoted}`;
  if (/:(?:\s|$)/.test(value)) return `YAML takes the colon in this value for the end of another key. ${quoted}`;
  if (/indent|column|implicit|block|without -/i.test(message)) {
    return 'the indentation is wrong here, or a colon is missing. Start the keys of one test in one column, and write each as "key: value".';
  }
  return `this is not valid YAML (${message}). If it is meant as text, put it in single quotes.`;
}
