# Each plate holds eight runs.
smoke: {plates: [1]}
quick: {plates: [1, 2, 3, 4, 5, 6]}
paper: {plates: [1, 2, 3, 4, 5, 6]}
