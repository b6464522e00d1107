"""Classifier families. A new one is a file and a line in this table."""

from rtbci.classifiers.base import ClassifierOptions
from rtbci.classifiers.forest import ForestOptions
from rtbci.classifiers.gaussian import NaiveBayesOptions, QdaOptions
from rtbci.classifiers.knn import KnnOptions
from rtbci.classifiers.lda import LdaOptions
from rtbci.classifiers.network import NetworkOptions
from rtbci.classifiers.svm import SvmOptions

CLASSIFIERS: dict[str, type[ClassifierOptions]] = {
    "lda": LdaOptions,
    "qda": QdaOptions,
    "naive-bayes": NaiveBayesOptions,
    "knn": KnnOptions,
    "svm": SvmOptions,
    "forest": ForestOptions,
    "network": NetworkOptions,
}
