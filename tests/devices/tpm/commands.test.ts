import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { COMMANDS } from '../../../devices/tpm/commands.js';
import { Tpm } from '../../../devices/tpm/tpm.js';
import { be, command, startSwtpm } from './swtpm.js';

const [EVENT, RESET, SELF_TEST, STARTUP, SHUTDOWN] = [0x13c, 0x13d, 0x143, 0x144, 0x145];
const [CAPABILITY, RANDOM, TEST_RESULT, READ, EXTEND] = [0x17a, 0x17b, 0x17c, 0x17e, 0x182];
const PASSWORD = '40000009 0000 00 0000';
const DIGESTS = `00000002 0004 ${'11'.repeat(20)} 000b ${'22'.repeat(32)}`;

const newTpm = () => new Tpm({ randomBytes: (count) => new Uint8Array(count) });
const sized = (digits: string, size: number) => be(digits.replaceAll(' ', '').length / 2, size) + digits;
const onPcr = (code: number, pcr: number, body = '', sessions = PASSWORD) =>
  command(code, be(pcr, 4) + sized(sessions, 4) + body, 0x8002);

/**
 * Drops the header and the PCR update counter from a response. Our counter differs from swtpm's, because an extend
 * counts once per bank, and swtpm has four banks where we have two.
 */
const afterCounter = (response: Uint8Array) => Buffer.from(response.subarray(14));

async function pair(context: Parameters<typeof startSwtpm>[0]) {
  const [ours, theirs] = [newTpm(), await startSwtpm(context)];
  onTestFinished(theirs.stop);
  const agree = async (bytes: Buffer, locality = 0, length?: number) => {
    const expected = (await theirs.execute(bytes, locality)).subarray(0, length).toString('hex');
    const actual = Buffer.from(ours.execute(bytes, locality).subarray(0, length)).toString('hex');
    expect.soft(actual, `${bytes.toString('hex').slice(0, 100)} at locality ${locality}`).toBe(expected);
  };
  const agreeOnPcrs = async () => {
    for (const bank of ['0004', '000b']) {
      for (const bits of ['ff0000', '00ff00', '0000ff']) await agree(command(READ, `00000001 ${bank} 03 ${bits}`));
    }
  };
  const reset = async () => {
    ours.reset();
    await theirs.reset();
  };
  return { ours, theirs, agree, agreeOnPcrs, reset };
}

test('each locality extends and resets the PCRs that it does on swtpm, to the same values', async (context) => {
  const { ours, theirs, agree, agreeOnPcrs } = await pair(context);
  await agree(command(STARTUP, '0000'));
  await agreeOnPcrs();
  for (let locality = 0; locality < 5; locality++) {
    for (const pcr of [...Array(25).keys(), 0x4000_0007]) {
      await agree(onPcr(EXTEND, pcr, DIGESTS), locality);
      await agree(onPcr(RESET, pcr), locality);
      await agree(onPcr(EXTEND, pcr, `00000001 000b ${be(locality, 32)}`), locality);
    }
    await agreeOnPcrs();
  }
  const data = Buffer.from('a module');
  await theirs.hashSequence(data);
  ours.beginDynamicLaunch(ours.hash([data]));
  for (const bank of ['0004', '000b']) {
    const read = command(READ, `00000001 ${bank} 03 0000ff`);
    expect(afterCounter(ours.execute(read, 0))).toEqual(afterCounter(await theirs.execute(read, 0)));
  }
});

test('PCR_Event gives the digests that swtpm does, and changes the same PCRs', async (context) => {
  const { ours, theirs, agree } = await pair(context);
  await agree(command(STARTUP, '0000'));
  for (const pcr of [0, 16, 0x4000_0007]) {
    const event = onPcr(EVENT, pcr, sized('616263', 2));
    // Compare only the first two digests, because swtpm has two more banks after them.
    const digests = (response: Uint8Array) => Buffer.from(response.subarray(18, 18 + 22 + 34));
    expect(digests(ours.execute(event, 0))).toEqual(digests(await theirs.execute(event, 0)));
  }
  await agree(onPcr(EVENT, 17, sized('61', 2)));
  await agree(onPcr(EVENT, 0, sized('00'.repeat(1025), 2)));
  const read = command(READ, '00000002 0004 03 010001 000b 03 010001');
  expect(afterCounter(ours.execute(read, 0))).toEqual(afterCounter(await theirs.execute(read, 0)));
});

test('Startup and Shutdown keep and lose what they do on swtpm', async (context) => {
  const { agree, agreeOnPcrs, reset } = await pair(context);
  for (const shutdown of [undefined, '0000', '0001', 'stale']) {
    for (const [startup, locality] of [
      ['0001', 0],
      ['0000', 0],
      ['0000', 3],
    ] as const) {
      await agree(command(RANDOM, '0001'));
      for (const refused of [1, 2, 4]) await agree(command(STARTUP, '0000'), refused);
      await agree(command(STARTUP, startup), locality);
      await agree(command(STARTUP, '0000'));
      await agreeOnPcrs();
      for (const pcr of [3, 16]) await agree(onPcr(EXTEND, pcr, DIGESTS));
      if (shutdown) await agree(command(SHUTDOWN, shutdown === 'stale' ? '0001' : shutdown));
      if (shutdown === 'stale') await agree(onPcr(EXTEND, 4, DIGESTS));
      await reset();
    }
  }
});

test('well-formed, truncated and overlong commands get the answers that swtpm gives', async (context) => {
  const { agree } = await pair(context);
  await agree(command(STARTUP, `${sized(PASSWORD, 4)}0000`, 0x8002));
  await agree(command(STARTUP, '0002'));
  await agree(command(STARTUP, '0000'));
  const sound = [
    command(SELF_TEST, '01'),
    command(TEST_RESULT),
    command(RANDOM, '0000'),
    command(SHUTDOWN, '0000'),
    command(CAPABILITY, '00000001 00000002 00000005'),
    command(READ, '00000002 000b 03 ffffff 0004 03 010000'),
    command(READ, '00000002 0004 03 0f0000 000b 03 00ff00'),
    command(READ, '00000000'),
    onPcr(EXTEND, 1, DIGESTS),
    onPcr(EXTEND, 1, '00000000'),
    onPcr(RESET, 16),
  ];
  for (const bytes of sound) {
    const body = bytes.subarray(10).toString('hex');
    const cut = (digits: string) => command(bytes.readUInt32BE(6), digits, bytes.readUInt16BE(0));
    for (let length = 0; length <= body.length; length += 2) await agree(cut(body.slice(0, length)));
    await agree(cut(`${body}00`));
  }

  const sessions = [
    ...['00', '01', '02', '08', '20', '40', '80'].map((attributes) => `40000009 0000 ${attributes} 0000`),
    ...['0001 00', '0001 07', `0041 ${'00'.repeat(65)}`].map((password) => `40000009 0000 00 ${password}`),
    ...['02000000', '03000001', '40000001', '00000000'].map((handle) => `${handle} 0000 00 0000`),
    '40000009 0001 aa 00 0000',
    '40000009 0000 00 00',
    `${PASSWORD} 00`,
    PASSWORD.repeat(2),
    PASSWORD.repeat(4),
  ];
  for (const session of sessions) await agree(onPcr(RESET, 16, '', session));
  const wrong = [
    command(0x1ff),
    command(0x2000_0001),
    command(RANDOM, '0000', 0x00c4),
    command(RANDOM, `${sized(PASSWORD, 4)} 0000`, 0x8002),
    command(RESET, '00000010'),
    command(SELF_TEST, '02'),
    command(READ, '00000001 0001 03 000000'),
    command(READ, '00000001 000b 02 0000'),
    command(READ, '00000001 000b 04 00000000'),
    command(READ, '00000009'),
    onPcr(EXTEND, 0, '00000001 0010'),
    ...['0000000b 00000000', '00000005 00000001', '00000001 05000000', '00000009 00000000'].map((asked) =>
      command(CAPABILITY, `${asked} 00000001`),
    ),
  ];
  for (const bytes of wrong) await agree(bytes);
  await agree(command(RANDOM, '0020'), 0, 12);
});

test('GetCapability agrees with swtpm on what the two TPMs have in common', async (context) => {
  const { agree } = await pair(context);
  await agree(command(STARTUP, '0000'));
  const ask = (capability: number, first: number, count: number) =>
    command(CAPABILITY, be(capability, 4) + be(first, 4) + be(count, 4));
  for (const code of Object.keys(COMMANDS).slice(0, -1)) await agree(ask(2, Number(code), 1));
  for (const property of [0x100, 0x101, 0x112, 0x113, 0x11e, 0x11f]) await agree(ask(6, property, 1));
  for (const asked of [ask(7, 0, 12), ask(1, 0, 99), ask(1, 0x8100_0000, 9), ask(5, 0, 0), ask(0, 4, 1)]) {
    await agree(asked);
  }
});

test('any bytes get a well-formed response', () => {
  const tpm = newTpm();
  tpm.startUp();
  const framed = fc
    .tuple(fc.constantFrom(...Object.keys(COMMANDS)), fc.constantFrom('', `00000010 ${sized(PASSWORD, 4)}`))
    .chain(([code, start]) =>
      fc
        .array(fc.constantFrom('00', '00', '00', '01', '03', '04', '0b', 'ff'))
        .map((rest) => command(Number(code), start + rest.join(''), start ? 0x8002 : 0x8001)),
    );
  fc.assert(
    fc.property(fc.oneof(fc.uint8Array(), framed), fc.nat(4), (bytes, locality) => {
      const response = Buffer.from(tpm.execute(bytes, locality));
      expect(response.readUInt32BE(2)).toBe(response.length);
    }),
    { seed: 1, numRuns: 3000 },
  );
});
