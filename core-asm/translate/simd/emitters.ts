import { addArrangeRecipes } from './arrange';
import { addConversionRecipes } from './convert';
import { addFloatRecipes } from './float';
import { addIntegerRecipes } from './integer';
import { bindRecipes } from './recipe';
import { addTextRecipes } from './text';

export function addSimdEmitters(): void {
  addArrangeRecipes();
  addIntegerRecipes();
  addTextRecipes();
  addFloatRecipes();
  addConversionRecipes();
  bindRecipes();
}
