"""The study of Keto, Hakanen and Pahkinen (2018), on synthetic registers."""
