// AES-NI, PCLMULQDQ and SHA.

import { xmmAddress } from '../state/cpu';
import { hasFeature } from '../state/features';
import { controlledRow, operationRow, xmmRow } from './apply';
import { AesTable, aesRound, assistKeyExpansion, buildAesTables, inverseMixColumns } from './operations/aes';
import { multiplyCarryless } from './operations/carryless';
import * as sha from './operations/sha';

function sha256RoundsByXmm0(a: v128, b: v128): v128 {
  return sha.sha256Rounds(a, b, v128.load(xmmAddress(0)));
}

export function addCryptoRows(): void {
  if (hasFeature('aes')) buildAesTables();
  xmmRow('0F 38 DC', 'aesenc', (a, b) => aesRound(AesTable.Encrypt, a, b), 'aes');
  xmmRow('0F 38 DD', 'aesenclast', (a, b) => aesRound(AesTable.EncryptLast, a, b), 'aes');
  xmmRow('0F 38 DE', 'aesdec', (a, b) => aesRound(AesTable.Decrypt, a, b), 'aes');
  xmmRow('0F 38 DF', 'aesdeclast', (a, b) => aesRound(AesTable.DecryptLast, a, b), 'aes');
  xmmRow('0F 38 DB', 'aesimc', inverseMixColumns, 'aes');
  controlledRow('66 0F 3A DF', 'aeskeygenassist Vdq,Wdq,Ib', assistKeyExpansion, 'aes');
  controlledRow('66 0F 3A 44', 'pclmulqdq Vdq,Wdq,Ib', multiplyCarryless, 'pclmulqdq');
  controlledRow('NP 0F 3A CC', 'sha1rnds4 Vdq,Wdq,Ib', sha.sha1Rounds, 'sha_ni');
  operationRow('NP 0F 38 C8', 'sha1nexte Vdq,Wdq', sha.sha1NextE, 'sha_ni');
  operationRow('NP 0F 38 C9', 'sha1msg1 Vdq,Wdq', sha.sha1Message1, 'sha_ni');
  operationRow('NP 0F 38 CA', 'sha1msg2 Vdq,Wdq', sha.sha1Message2, 'sha_ni');
  operationRow('NP 0F 38 CB', 'sha256rnds2 Vdq,Wdq,XMM0', sha256RoundsByXmm0, 'sha_ni');
  operationRow('NP 0F 38 CC', 'sha256msg1 Vdq,Wdq', sha.sha256Message1, 'sha_ni');
  operationRow('NP 0F 38 CD', 'sha256msg2 Vdq,Wdq', sha.sha256Message2, 'sha_ni');
}
