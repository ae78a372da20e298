export { examine as default } from './examine.ts';
