/** Our own font for the text screen: code page 437 in cells of 8 by 16 dots. */
import { CODE_PAGE_437 } from './code-page-437.js';

export const GLYPH_HEIGHT = 16;

/**
 * The glyphs, separated by white space. Each is the character itself, followed by its drawing on a grid that is 5 dots
 * wide. A drawing has one base-32 digit for each row, from the top, with the leftmost dot as the highest bit. The first
 * seven rows are above the baseline, and the next two are below it.
 */
const DRAWINGS = String.raw`
  !4444404 "aaa #aavavaa $4fke5u4 %op248j3 &cik8lid '448 (2488842 )8422248 *04lel40 +044v440 ,00000c48 -000v
  .00000cc /01248g0 0ehjlphe 14c4444e 2eh1248v 3v2421he 426aiv22 5vgu11he 668guhhe 7v124888 8ehhehhe 9ehhf12c
  :00cc0cc ;00cc0c48 <248g842 =00v0v >8421248 ?eh12404 @ehnlngf Aehhvhhh Buhhuhhu Cehggghe Duhhhhhu Evgguggv
  Fvgguggg Gehgnhhf Hhhhvhhh Ie44444e J72222ic Khikokih Lggggggv Mhrllhhh Nhhpljhh Oehhhhhe Puhhuggg Qehhhlid
  Ruhhukih Sfgge11u Tv444444 Uhhhhhhe Vhhhhha4 Whhhllla Xhha4ahh Yhha4444 Zv1248gv [e88888e \0g84210 ]e22222e
  ^4ah _00000000v a00e1fhf bgguhhhu c00fgggf d11fhhhf e00ehvgf f78u8888 g00fhhhf1e hgguhhhh i40c444e j2062222ic
  kggikoki lc44444e m00qllll n00uhhhh o00ehhhe p00uhhhugg q00fhhhf11 r00mpggg s00fge1u t88u8887 u00hhhhf v00hhha4
  w00hhlla x00ha4ah y00hhhhf1e z00v248v {3448443 |44444444 }o44244o ~008l2 ⌂04ahhhv ı00c444e
  ☺ehrhlhe ☻evlvhve ♥0avvve4 ♦04eve40 ♣eelvl4e ♠4evvv4e •00eee ◘vvhhhvv ○0ehhhe ◙vhlllhv ♂735cii8 ♀ehhe4e4
  ♪46544ss ♫f9f99rr ☼4lerel4 ►gosusog ◄137f731 ↕4el4le4 ‼aaaaa0a ¶fttd555 §egehe1e ▬0000vv ↨4el4le4v ↑4el4444
  ↓4444le4 →042v240 ←048v840 ∟00gggv ↔00ava ▲044eevv ▼0vvee44 æ00q5fkr Æfkkvkkn ¢04fkkf4 £698s88v ¥hav4v44
  ₧sisinij ƒ344e444o ªe1ff0v ºehhe0v ¿4048ghe ⌐000vgg ¬000v11 ½ghimb47 ¼ghilf11 ¡4044444 «05aka5 »0ka5ak
  α00diiid ßciikihm Γvgggggg π00vaaaa Σvg848gv σ00fiiic µ00hhhhugg τ00v4443 Φ4elle44 Θehhvhhe Ωehhhaar δ68cahhe
  ∞00ala φ01ellegg ε00fgugf ∩0ehhhhh ≡0v0v0v ±44v440v ≥842480v ≤248420v ⌠034444444 ⌡4444444o ÷040v04 ≈0dm0dm
  °ciic ∙000cc ·0004 √744kkc4 ⁿsiii ²c248e ■00eeee
`;
/** The drawing of the grave accent, which cannot appear in the template literal above. */
const GRAVE = '`842';

/** The two rows of each accent, keyed by the combining character in the letter's Unicode decomposition. */
const ACCENTS = new Map([
  ['\u0300', '84'],
  ['\u0301', '24'],
  ['\u0302', '4a'],
  ['\u0303', 'dm'],
  ['\u0308', 'a0'],
  ['\u030a', 'ea'],
]);
const CEDILLA = '4c';

/**
 * For each of the cell's 16 lines, the row of the drawing that it shows, or -1 for none. Some rows are doubled, to make
 * the letters taller.
 */
const ROW_OF_LINE = [-1, -1, -1, 0, 1, 1, 2, 3, 4, 5, 5, 6, 7, 7, 8, -1];
/** For each of a drawing's 5 columns, from the right, the mask of the cell's dots that it covers. */
const DOTS_OF_COLUMN = [0x02, 0x0c, 0x10, 0x60, 0x80];

/**
 * The box-drawing characters, from code 0xB3 on. The four digits give the lines that lead up, down, left and right from
 * the centre: 0 is none, 1 is a single line, and 2 is a double line.
 */
const BOXES = `1100 1110 1120 2210 0210 0120 2220 2200 0220 2020 2010 1020 0110 1001 1011 0111 1101 0011 1111 1102
  2201 2002 0202 2022 0222 2202 0022 2222 1022 2011 0122 0211 2001 1002 0102 0201 2211 1122 1010 0101`.split(/\s+/);
const FIRST_BOX = 0xb3;

/** The block and shade characters. Each function gives the dots of one line of the cell. */
const BLOCKS: Record<string, (line: number) => number> = {
  '░': (line) => (line % 2 ? 0x44 : 0x11),
  '▒': (line) => (line % 2 ? 0xaa : 0x55),
  '▓': (line) => (line % 2 ? 0x77 : 0xdd),
  '█': () => 0xff,
  '▄': (line) => (line < 8 ? 0 : 0xff),
  '▌': () => 0xf0,
  '▐': () => 0x0f,
  '▀': (line) => (line < 8 ? 0xff : 0),
};

/** 256 glyphs of 16 bytes: one byte for each line, with the leftmost dot in its highest bit. */
export function vgaFont(): Uint8Array {
  const drawings = new Map([...DRAWINGS.trim().split(/\s+/), GRAVE].map((word) => [word[0], word.slice(1)]));
  return Uint8Array.from(
    [...CODE_PAGE_437].flatMap((character, code) => {
      const arms = BOXES[code - FIRST_BOX];
      if (arms) return box([...arms].map(Number));
      if (character in BLOCKS) return ROW_OF_LINE.map((_, line) => BLOCKS[character](line));
      return letter(character, drawings);
    }),
  );
}

function letter(character: string, drawings: Map<string, string>): number[] {
  const [base, mark] = character.normalize('NFD');
  const accent = ACCENTS.get(mark);
  const body = drawings.get(accent && base === 'i' ? 'ı' : base) ?? '';
  const rows = mark && !accent ? body + CEDILLA : body;
  const lines = ROW_OF_LINE.map((row) => widen(rows[row]));
  if (accent) lines.splice(base === base.toUpperCase() ? 0 : 3, 2, widen(accent[0]), widen(accent[1]));
  return lines;
}

function widen(digit = '0'): number {
  const row = Number.parseInt(digit, 32);
  return DOTS_OF_COLUMN.reduce((dots, mask, column) => (row & (1 << column) ? dots | mask : dots), 0);
}

/**
 * Draws a box character. A double line is a bar three dots wide with its middle removed. Single lines are drawn on top.
 */
function box([up, down, left, right]: number[]): number[] {
  const [centreX, centreY] = [3, 7];
  const isOnArm = (x: number, y: number, weight: number, reach: number): boolean => {
    const [dx, dy] = [x - centreX, y - centreY];
    const isVertical = Math.abs(dx) <= reach && ((up === weight && dy <= reach) || (down === weight && dy >= -reach));
    return (
      isVertical || (Math.abs(dy) <= reach && ((left === weight && dx <= reach) || (right === weight && dx >= -reach)))
    );
  };
  return ROW_OF_LINE.map((_, y) => {
    let dots = 0;
    for (let x = 0; x < 8; x++) {
      if (isOnArm(x, y, 1, 0) || (isOnArm(x, y, 2, 1) && !isOnArm(x, y, 2, 0))) dots |= 0x80 >> x;
    }
    return dots;
  });
}
