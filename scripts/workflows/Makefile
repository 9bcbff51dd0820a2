# Builds and verifies X.ibb for each X.fq.gz. Copy it into the folder with the reads, and run make.
#
# After an interruption of any kind, run make again: the programs leave no half-written file
# that could pass for a finished one, and ibb-build goes on from its checkpoint.

# For example: make FLAGS='-t 8 --memory 16G'
FLAGS =

.PHONY: all
all: $(patsubst %.fq.gz,%.verified,$(wildcard *.fq.gz))

# Keeps the stores and the BWTs. A store that you delete is made again only if it is needed.
.SECONDARY:

# A checkpoint of an earlier store would be refused.
%.words: %.fq.gz
	rm -rf $*.checkpoint
	ibb-prep $(FLAGS) $< -o $@

%.ibb: %.words
	ibb-build $(FLAGS) $< -o $@ --checkpoint $*.checkpoint
	rm -rf $*.checkpoint

%.verified: %.ibb %.fq.gz
	ibb-inspect verify $(FLAGS) $< --against $*.fq.gz
	touch $@
