/** A read-only TFTP server, with the `blksize` and `tsize` options (RFC 1350, 2348, 2349). */
import { concat, cString } from '../../../common/bytes.js';
import { PlainDevice } from '../../state.js';
import type { TftpFiles } from './messages.js';
import { be16, get16 } from './packets.js';

export const TFTP_PORT = 69;

const OPCODE = { read: 1, write: 2, data: 3, ack: 4, error: 5, optionAck: 6 };
const ERROR = { notFound: 1, accessViolation: 2, illegal: 4 };
const BLOCK_SIZE = { least: 8, usual: 512, most: 1468 };
const MOST_TRANSFERS = 16;

/** `sent` is the number of the last block sent. Unlike the 16-bit number in a packet, it does not wrap around. */
type Transfer = { port: number; name: string; blockSize: number; sent: number; hasEnded: boolean };

function failure(code: number, words: string): Uint8Array {
  return concat([be16(OPCODE.error), be16(code), cString(words)]);
}

/**
 * The server has no retransmission timer. A client that misses a block repeats its last acknowledgement, and the server
 * then sends the block again.
 */
export class TftpServer extends PlainDevice<{ transfers: Transfer[] }> {
  constructor(private readonly files: TftpFiles) {
    super(() => ({ transfers: [] }));
  }

  /** Handles a packet from the client's UDP port `port`. Returns the reply, or undefined if the packet needs none. */
  answer(port: number, packet: Uint8Array): Uint8Array | undefined {
    const opcode = get16(packet, 0);
    const transfer = this.state.transfers.find((each) => each.port === port);
    if (opcode === OPCODE.ack) return transfer && this.#acknowledge(transfer, get16(packet, 2));
    this.state.transfers = this.state.transfers.filter((each) => each !== transfer);
    if (opcode === OPCODE.read)
      return this.#start(port, new TextDecoder().decode(packet.subarray(2, 1024)).split('\0'));
    if (opcode === OPCODE.write) return failure(ERROR.accessViolation, 'This server only reads');
    return opcode === OPCODE.error ? undefined : failure(ERROR.illegal, 'Illegal operation');
  }

  #start(port: number, [name, _mode, ...options]: string[]): Uint8Array {
    const size = this.files.size(name);
    if (size === undefined) return failure(ERROR.notFound, 'File not found');
    const transfer = { port, name, blockSize: BLOCK_SIZE.usual, sent: 0, hasEnded: false };
    this.state.transfers = [...this.state.transfers, transfer].slice(-MOST_TRANSFERS);
    const agreed = new Map<string, number>();
    for (let index = 0; index + 1 < options.length; index += 2) {
      const [option, value] = [options[index].toLowerCase(), Number.parseInt(options[index + 1], 10)];
      if (option === 'tsize') agreed.set(option, size);
      if (option === 'blksize' && value >= BLOCK_SIZE.least) {
        transfer.blockSize = Math.min(value, BLOCK_SIZE.most);
        agreed.set(option, transfer.blockSize);
      }
    }
    if (agreed.size === 0) return this.#block(transfer, 1);
    return concat([be16(OPCODE.optionAck), ...[...agreed].flat().map((word) => cString(String(word)))]);
  }

  #acknowledge(transfer: Transfer, number: number): Uint8Array | undefined {
    const { sent, hasEnded } = transfer;
    if (number === sent % 0x1_0000) return hasEnded ? undefined : this.#block(transfer, sent + 1);
    return sent > 0 && number === (sent - 1) % 0x1_0000 ? this.#block(transfer, sent) : undefined;
  }

  #block(transfer: Transfer, number: number): Uint8Array {
    const { name, blockSize } = transfer;
    const data = this.files.read(name, (number - 1) * blockSize, blockSize);
    if (!data) return failure(ERROR.notFound, 'File not found');
    Object.assign(transfer, { sent: number, hasEnded: data.length < blockSize });
    return concat([be16(OPCODE.data), be16(number), data]);
  }
}
