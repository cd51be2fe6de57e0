/** Runs swtpm, the reference TPM, on sockets in a scratch folder. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { scratchFolder } from '../../support/scratch.js';
import { requireTool } from '../../support/tools.js';

const CONTROL = { init: 2, setLocality: 5, hashStart: 6, hashData: 7, hashEnd: 8 };

export function be(value: number, size: number) {
  return value.toString(16).padStart(2 * size, '0');
}

/** Builds a TPM command from its code and its body. The body is given in hexadecimal. */
export function command(code: number, body = '', tag = 0x8001) {
  const digits = body.replaceAll(' ', '');
  return Buffer.from(be(tag, 2) + be(10 + digits.length / 2, 4) + be(code, 4) + digits, 'hex');
}

async function open(path: string): Promise<Socket> {
  for (let attempt = 0; ; attempt++) {
    const socket = connect(path);
    try {
      await once(socket, 'connect');
      return socket;
    } catch (error) {
      if (attempt === 1000) throw error;
      await setTimeout(20);
    }
  }
}

async function ask(socket: Socket, bytes: Uint8Array): Promise<Buffer> {
  socket.write(bytes);
  return (await once(socket, 'data'))[0];
}

export async function startSwtpm(context: Parameters<typeof requireTool>[0]) {
  const program = requireTool(context, 'swtpm');
  const folder = scratchFolder();
  const args = 'socket --tpm2 --tpmstate dir=. --server type=unixio,path=data --ctrl type=unixio,path=control';
  const child = spawn(program, [...args.split(' '), '--flags', 'not-need-init'], { cwd: folder, stdio: 'ignore' });
  const [data, controlSocket] = [await open(join(folder, 'data')), await open(join(folder, 'control'))];
  const control = (code: number, body = '') => ask(controlSocket, Buffer.from(be(code, 4) + body, 'hex'));
  return {
    async execute(bytes: Uint8Array, locality: number) {
      await control(CONTROL.setLocality, be(locality, 1));
      return ask(data, bytes);
    },
    reset: () => control(CONTROL.init, be(0, 4)),
    async hashSequence(bytes: Buffer) {
      await control(CONTROL.hashStart);
      await control(CONTROL.hashData, be(bytes.length, 4) + bytes.toString('hex'));
      await control(CONTROL.hashEnd);
    },
    stop() {
      data.destroy();
      controlSocket.destroy();
      child.kill();
    },
  };
}
