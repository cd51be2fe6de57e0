import { addArithmeticRows } from './arithmetic';
import { addCompareRows } from './compare';
import { addControlRows } from './control';
import { addFunctionRows } from './functions';
import { addFxsaveRows } from './fxsave';
import { addLoadStoreRows } from './load-store';
import { addMoveRows } from './move';
import { addSaveRows } from './save';

export function addX87Rows(): void {
  addArithmeticRows();
  addCompareRows();
  addControlRows();
  addFunctionRows();
  addFxsaveRows();
  addLoadStoreRows();
  addMoveRows();
  addSaveRows();
}
