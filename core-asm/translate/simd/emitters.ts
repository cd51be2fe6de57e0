import { hasFeature } from '../../state/features';
import { addAesRecipes } from './aes';
import { addArrangeRecipes } from './arrange';
import { addConversionRecipes } from './convert';
import { addFloatRecipes } from './float';
import { addIntegerRecipes } from './integer';
import { bindRecipes, shareRecipesWithAvx } from './recipe';
import { addShaRecipes } from './sha';
import { addTextRecipes } from './text';

export function addSimdEmitters(): void {
  addArrangeRecipes();
  addIntegerRecipes();
  addTextRecipes();
  addFloatRecipes();
  addConversionRecipes();
  addAesRecipes();
  addShaRecipes();
  if (hasFeature('avx')) shareRecipesWithAvx('comiss comisd ucomiss ucomisd pcmpistri');
  bindRecipes();
}
