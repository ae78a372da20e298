import { z } from 'zod';

export const searchSettings = z.strictObject({});
